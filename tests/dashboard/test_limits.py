"""Past a limit comes a clear refusal, from the real server under a cap on memory and processor time."""

import base64
import sys
import time
import zlib

import psutil
import pytest

from tests.served import browser, served
from tests.support import attack, chain, document, state_space

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")

HUGE = 1e9
LONG = "x" * 1_000_000
WIDE = chain(sensors=100_000)


def plant(kind, **settings):
    return document({"kind": kind, **settings})


def estimator(kind, plant=None, duration=5, **settings):
    return document(plant, duration=duration, estimators=[{"kind": kind, **settings}])


TOO_MUCH = {
    "samples": (document(duration=50_001), "the limit is 5,000,000"),
    "tiny dt": (document(dt=1e-12), "the limit is 5,000,000"),
    "masses": (document(chain(masses=HUGE)), "at most 100;"),
    "states": (document(state_space([[0] * 201] * 201, [[1] * 201])), "at most 200 states"),
    "sensors": (document(chain(sensors=100_001)), "at most 100,000"),
    "copies": (plant("dc_motor", copies=HUGE), "at most 100,000"),
    "cars": (plant("platoon", cars=HUGE), "at most 100;"),
    "drawn vertices": (plant("random_lpv", vertices=HUGE), "at most 32"),
    "typed vertices": (plant("lpv", A=[[[0.5]]] * 20_000, C=[[1]]), "32"),
    "memory of a wide bank": (estimator("kalman_bank", WIDE, duration=60), "the limit is 4 GB"),
    "memory of a method": (document(chain(sensors=3000), detectors=["attack_bank"]), "the limit"),
    "observers": (estimator("multi_observer", chain(sensors=30), max_attacked=10), "400,000"),
    "countless observers": (estimator("multi_observer", chain(sensors=60), max_attacked=25), "too many"),
    "attacked": (estimator("secure_fusion", max_attacked=HUGE), "fewer than the 5 sensors"),
    "LMIs": (estimator("pi_observer", chain(masses=50)), "at most 24 states and sensors"),
    "coefficients": (
        estimator("dual_estimation", {"kind": "random_lpv", "vertices": 32, "states": 20}),
        "too large",
    ),
    "channel range": (document(attacks=[attack("1-1000000000000")]), "Expected numbers such as"),
    "channel ranges": (document(attacks=[attack(",".join(["1-100000"] * 5000))]), "no sensor 100000"),
    "grid": (
        estimator(
            "kalman_bank", hypotheses=dict.fromkeys(("mass", "stiffness", "damping"), (*range(1, 101),))
        ),
        "at most 10,000 combinations",
    ),
    "mixes": (estimator("imm", {"kind": "random_lpv", "vertices": 32}, divisions=50), "at most 10,000 mixes"),
    "filter order": (estimator("transfer_function", denominator_order=HUGE), "at most 50"),
    "polynomial": (plant("transfer_function", numerator=[1], denominator=[1] * 5000), "at most 40"),
    "long formula": (plant("nonlinear", f=["x1+" * 5000 + "1"], g=["x1"]), "at most 1,000 characters"),
    "deep formula": (plant("nonlinear", f=["(" * 100 + "x1" + ")" * 100], g=["x1"]), "40 deep"),
    "tower of powers": (plant("nonlinear", f=["9^9^9^9"], g=["x1"]), "no finite value"),
    "scenario name": (document(name=LONG), "at most 200 characters"),
    "method name": (estimator("kalman", name=LONG), "at most 80 characters"),
    "state name": (document(chain(masses=1, state_names=[LONG, "v"])), "at most 500 characters"),
    "estimators": (document(estimators=["kalman"] * 25), "at most 24 entries"),
    "attacks": (document(attacks=[attack([1])] * 20_000), "at most 200 entries"),
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with served(tmp_path_factory.mktemp("cache"), bytes=1_000_000_000, seconds=60) as server:
        yield server


def refusals(server, document, **request):
    """What the page shows as wrong, once it has stopped polling."""
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        reply = server.explore(browser(), tab="tab", draft={"document": document}, **request)
        if "pending" not in (answer := reply["answer"]["data"]):
            faults = answer["problems"] + answer.get("run", {}).get("warnings", [])
            return [each["message"] for each in faults] + [each["text"] for each in answer["notices"]]
        time.sleep(0.1)
    pytest.fail("It never ended.")


@pytest.mark.parametrize(("scenario", "words"), TOO_MUCH.values(), ids=TOO_MUCH)
def test_a_scenario_past_a_limit_is_refused_in_a_few_words(server, scenario, words):
    (message,) = refusals(server, scenario, rebuild=True)
    assert words in message
    assert len(message) < 300


@pytest.mark.parametrize(
    ("packed", "words"),
    [(bytes(400_000), "500,000 characters"), (zlib.compress(b" " * 30_000_000), "20 MB")],
    ids=["long", "unpacks to much"],
)
def test_a_link_past_a_limit_is_refused(server, packed, words):
    link = "#scenario=1." + base64.urlsafe_b64encode(packed).decode().rstrip("=")
    (message,) = refusals(server, document(), edits=[{"do": "link", "value": link}])
    assert words in message


def test_a_run_within_the_limits_but_past_the_cap_costs_only_itself(server):
    (message,) = refusals(server, estimator("kalman", chain(sensors=2000), duration=400))
    assert "1 GB of memory" in message
    assert refusals(server, estimator("kalman")) == []


def test_workers_die_with_a_killed_server(tmp_path):
    with served(tmp_path) as server:
        long = {"document": estimator("ekf", chain(hardening=1), duration=3000)}
        while server.explore(browser(), tab="tab", draft=long)["answer"]["data"]["pending"]["share"] is None:
            time.sleep(0.1)
        children = server.family[1:]
        server.process.kill()
        deadline = time.monotonic() + 30
        while any(map(is_alive, children)) and time.monotonic() < deadline:
            time.sleep(0.1)
    assert children
    assert not any(map(is_alive, children))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
