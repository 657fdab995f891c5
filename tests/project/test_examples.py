"""The example scripts, run as a user runs them, and the objectives inside them."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from examples import ant, lunar_lander, nas, svm_mnist

EXAMPLES = Path(__file__).parents[2] / "examples"


def run_copy(script, folder, *arguments):
    """Run a script from a folder of its own, where it can import nothing else from the checkout."""
    command = [sys.executable, shutil.copy(EXAMPLES / script, folder), *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)


def write_cifar(folder, binary):
    """Two batches in CIFAR-10's layout, with the label as the brightness of the green plane."""
    labels = np.arange(400) % 10
    pixels = np.zeros((400, 3, 1024), dtype=np.uint8)
    pixels[:, 1] = 20 * labels[:, None]
    for number, rows in enumerate(np.split(np.arange(400), 2), start=1):
        flat = pixels[rows].reshape(len(rows), -1)
        if binary:
            np.column_stack([labels[rows], flat]).astype(np.uint8).tofile(folder / f"data_batch_{number}.bin")
        else:
            batch = {b"data": flat, b"labels": labels[rows].tolist()}
            (folder / f"data_batch_{number}").write_bytes(pickle.dumps(batch))
    return labels


@pytest.mark.parametrize(
    ("script", "space", "size", "metric", "trials"),
    [
        ("lunar_lander.py", lunar_lander.SPACE, 12, "return", 8),
        ("ant.py", ant.SPACE, 100, "distance", 8),
        ("svm_mnist.py", svm_mnist.SPACE, 6, "accuracy", 8),
        ("nas.py", nas.SPACE, 36, "accuracy", 6),
    ],
)
def test_a_copied_script_runs_its_quick_setting_on_a_cluster(
    local_ray, tmp_path, script, space, size, metric, trials
):
    address = local_ray.get_runtime_context().gcs_address
    done = run_copy(script, tmp_path, "--quick", "--seed", "0", "--address", address, "--storage", "out")
    assert done.returncode == 0, done.stderr
    results = [json.loads(path.read_text()) for path in tmp_path.glob("out/*/*/result.json")]
    assert len(results) == trials
    assert len(space) == size
    assert all(set(result["config"]) == {*space, "seed"} for result in results)
    assert len({result[metric] for result in results if result.get("weights", 0) <= 20_000}) > 1
    assert "gap" in done.stdout.lower()
    assert ("gain over the baseline" in done.stdout) == (script == "lunar_lander.py")


def test_the_lander_lands_with_gymnasiums_own_constants():
    config = lunar_lander.BASELINE
    assert lunar_lander.mean_return(config, seed=0, episodes=5) > 150
    assert lunar_lander.mean_return(dict.fromkeys(config, 0.0), seed=0, episodes=5) < 0


def test_the_ants_motors_and_joints_are_named_in_mujocos_order():
    model = ant.make_env().unwrapped.model
    joints = [model.joint(k) for k in range(1, model.njnt)]
    assert [joint.name.replace("_", "") for joint in joints] == ant.JOINTS
    assert [ant.JOINTS[k - 1] for k in model.actuator_trnid[:, 0]] == ant.MOTORS
    assert [joint.range.mean() for joint in joints] == pytest.approx(ant.MID_ANGLES)


def test_an_ant_episode_depends_only_on_its_config_and_seed():
    env, rng = ant.make_env(), np.random.RandomState(0)
    config = {name: domain.sample(random_state=rng) for name, domain in ant.SPACE.items()}
    first, other, again = (ant.distance(config, seed, env, steps=10) for seed in (1, 2, 1))
    assert first == again != other


@pytest.mark.parametrize("binary", [False, True])
def test_cifar_is_read_in_either_layout(tmp_path, binary):
    labels = write_cifar(tmp_path, binary)
    pixels, read = nas.load_cifar(tmp_path)
    assert pixels.shape == (400, 3, 32, 32)
    assert read.tolist() == labels.tolist()
    assert pixels[:, 1, 31, 0].tolist() == (20 * labels).tolist()
    assert not pixels[:, [0, 2]].any()


def test_a_folder_without_cifar_is_named_in_the_error(tmp_path):
    with pytest.raises(FileNotFoundError, match=f"{tmp_path.name} has no data_batch"):
        nas.load_cifar(tmp_path)


def test_the_network_learns_from_colour_images_and_repeats_with_its_seed(tmp_path):
    write_cifar(tmp_path, binary=True)
    stage = {"width": 6, "depth": 1, "kernel": 3, "activation": "relu", "norm": "batch"}
    stage |= {"shortcut": True, "pool": "max", "dropout": 0.0}
    config = {f"stage{k}_{name}": value for k in range(3) for name, value in stage.items()}
    config |= {"head_grid": 1, "head_width": 64, "head_dropout": 0.0, "optimizer": "adamw"}
    config |= {"learning_rate": 0.02, "momentum": 0.8, "weight_decay": 1e-6, "warmup": 0.1, "batch_size": 32}
    config |= {"clip_norm": 5.0, "label_smoothing": 0.0, "shift": 1}
    first, again = (nas.accuracy(config, 0, nas.load_cifar(tmp_path), images=256, epochs=4) for _ in range(2))
    assert first == again > 0.4  # chance is 0.1
