import pytest

from core.declare.fields import has_kind, settings_of
from core.scenario.presets import preset_paths
from core.scenario.scenario import Scenario
from dashboard.services.drafts import Draft
from dashboard.services.opening import preset_draft
from tests.dashboard.trees import by_id, text, walk
from tests.support import attack, chain, document, state_space

SETTINGS = settings_of(Scenario)
ADDITIONS = [
    (name, cls.kind_name() if has_kind(cls) else None)
    for name, setting in SETTINGS.items()
    if setting.many
    for cls in setting.kinds
]


def edited(reply):
    return reply.answer["draft"]["document"]


@pytest.mark.parametrize(("path", "kind"), ADDITIONS)
def test_whatever_is_added_is_valid_as_it_comes(ask, path, kind):
    reply = ask(document(duration=0.5), ("add", path, kind), ("add", path, kind))
    assert reply.answer["problems"] == []
    assert len(edited(reply)[path]) == 2


@pytest.mark.parametrize("cls", SETTINGS["plant"].kinds)
def test_every_plant_is_valid_as_it_comes(ask, cls):
    reply = ask(document(duration=0.5), ("kind", "plant", cls.kind_name()))
    assert reply.answer["problems"] == []


@pytest.mark.parametrize("mode", settings_of(SETTINGS["attacks"].kinds[0])["mode"].choices)
def test_every_attack_mode_is_valid_as_soon_as_it_is_chosen(ask, mode):
    reply = ask(document(attacks=[{"channels": [1], "mode": "drop"}]), ("choose", "attacks.1.mode", mode))
    assert reply.answer["problems"] == []
    assert ("field-attacks-1-factor" in by_id(reply.builder)) == (mode == "scale")


@pytest.mark.parametrize("preset", preset_paths())
def test_retyping_every_field_as_shown_changes_nothing(workbench, ask, preset):
    before = preset_draft(preset)
    form = ask(before.document, rebuild=True, cancel=True).builder
    fields = [node for node in walk(form) if '"type"' in getattr(node, "data-edit", "")]
    edits = [("type", getattr(node, "data-path"), node.children[1].value) for node in fields]
    after = before.document
    for start in range(0, len(edits), 200):
        after = edited(ask(after, *edits[start : start + 200], cancel=True))
    assert len(edits) > 10
    assert workbench.scenario(Draft(document=after)).model_dump() == workbench.scenario(before).model_dump()


@pytest.mark.parametrize(
    ("edit", "field", "words"),
    [
        (("type", "plant.masses", ""), "plant.masses", "empty"),
        (("type", "plant.x0", "1 2 3"), "plant.x0", "Expected 4 values"),
        (("type", "attacks.1.channels", "9"), "attacks.1.channels", "no sensor 9"),
        (("type", "noise.sensor_variance", "much"), "noise.sensor_variance", "Expected a number"),
    ],
)
def test_a_bad_field_is_named_and_the_typing_is_kept(ask, edit, field, words):
    reply = ask(document(attacks=[attack([2])]), edit, rebuild=True)
    (problem,) = reply.answer["problems"]
    assert problem["field"] == field
    assert words in problem["message"]
    assert by_id(reply.builder)[f"field-{field.replace('.', '-')}"].value == edit[2]


def test_emptying_an_optional_field_makes_it_automatic_again(ask):
    assert "x0" not in edited(ask(document(chain(x0=[1, 0, 0, 0])), ("type", "plant.x0", " ")))["plant"]


def test_an_unobservable_plant_is_explained(ask):
    reply = ask(document(state_space([[1, 0], [0, 0.5]], [[0, 1]]), estimators=["luenberger"]))
    assert "not observable" in text(reply.heading)
    assert "inapplicable" in text(reply.verdicts)


def test_a_detector_follows_its_estimator_through_a_rename_and_a_removal(ask):
    start = document(estimators=["kalman"], detectors=[{"kind": "chi_square", "estimator": "kalman"}])
    renamed = edited(ask(start, ("type", "estimators.1.name", "mine")))
    assert renamed["detectors"][0]["estimator"] == "mine"
    assert edited(ask(renamed, ("remove", "estimators.1")))["detectors"] == [{"kind": "chi_square"}]


@pytest.mark.parametrize(
    "edit",
    [
        ("type", "plant.nothing", "1"),
        ("remove", "attacks.7"),
        ("add", "estimators", "oracle"),
        ("preset", "", "../../pyproject"),
        ("replace", "", 3),
        ("click", "", {"target": "sensors", "channel": 99}),
        ("dance",),
    ],
)
def test_an_impossible_edit_leaves_the_scenario_alone(ask, edit):
    reply = ask(document(), edit)
    assert reply.answer["notices"][0]["bad"]
    assert edited(reply) == document()


def click(channel, **more):
    return ("click", "", {"target": "sensors", "channel": channel} | more)


def test_a_click_attacks_and_a_second_releases(ask):
    attacked = edited(ask(document(), click(3, size=0.5, start=1)))
    assert attacked["attacks"] == [attack([3], start=1, value=0.5)]
    assert edited(ask(attacked, click(3)))["attacks"] == []


def test_a_click_during_play_acts_from_that_moment(ask):
    attacks = edited(ask(document(attacks=[attack([2, 5])]), click(2, now=1.503), click(1, now=2.0)))[
        "attacks"
    ]
    assert [(each["channels"], each["start"], each.get("stop")) for each in attacks] == [
        ([5], 0, None),
        ([2], 0, 1.5),
        ([1], 2, None),
    ]


def test_after_a_reload_a_faulty_draft_still_shows_the_last_good_run(ask):
    reply = ask(document(chain(masses="")), fallback={"document": document(name="Good")})
    assert reply.answer["problems"]
    assert "Good" in text(reply.heading)


def test_a_signal_made_for_actuators_takes_its_attack_there(ask):
    reply = ask(document(attacks=[attack([2, 5])]), ("kind", "attacks.1.signal", "zero_dynamics"))
    assert (reply.answer["problems"], edited(reply)["attacks"][0]["target"]) == ([], "actuators")
