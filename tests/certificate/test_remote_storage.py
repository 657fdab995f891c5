"""A certificate and a state open from a URI, whatever else the URI carries."""

from urllib.parse import parse_qsl, urlsplit

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from cgp_ray import Certificate, CGPSearcher
from tests.support.certified import PLANE, cone, search


class Bucket(MemoryFileSystem):
    """Takes its options from a URI's query, as S3 does."""

    protocol = "bucket"

    def __init__(self, region):
        assert region == "north"
        super().__init__()

    @classmethod
    def _strip_protocol(cls, path):
        return "/" + path.removeprefix("bucket://").partition("?")[0].strip("/")

    @staticmethod
    def _get_kwargs_from_urls(path):
        return dict(parse_qsl(urlsplit(path).query))


@pytest.fixture(params=["remote", "local"])
def uri(request, tmp_path):
    fsspec.register_implementation("bucket", Bucket, clobber=True)
    folder = f"bucket://{tmp_path.name}/run" if request.param == "remote" else tmp_path.as_uri()
    return lambda name="": f"{folder}/{name}?region=north"


def test_a_folder_opens_by_a_uri_with_a_query(uri):
    searcher, restored = search(PLANE, cone, 3), CGPSearcher()
    search(PLANE, cone, 2).save(uri("searcher-state-1.pkl"))
    searcher.save(uri("searcher-state-2.pkl"))
    with pytest.raises(FileNotFoundError, match=r"holds no certificate\.json\. A CertificateCallback"):
        Certificate.load(uri())
    searcher.certificate().save(uri("certificate.json"))
    restored.restore_from_dir(uri())
    assert Certificate.load(uri()) == restored.certificate() == searcher.certificate()


def test_what_is_neither_a_path_nor_results_is_named():
    with pytest.raises(TypeError, match=r"a path, a URI, or what Tuner\.fit or tune\.run returned, not None"):
        Certificate.load(None)
