"""A watch and the replies to writes feed a mirror in any order, and the latest version wins."""

import itertools

import pytest

from license_operator.cluster.mirror import Mirror


def manifest(version, value="", name="a", namespace="apps"):
    return {
        "metadata": {"name": name, "namespace": namespace, "resourceVersion": str(version)},
        "value": value,
    }


def mirror_of(read=lambda one: one["value"]):
    changes = []
    return Mirror(None, "/api/v1/pods", read, lambda old, new: changes.append((old, new))), changes


@pytest.mark.parametrize(
    ("events", "left"),
    [
        pytest.param([(9, "old"), (10, "new")], "new", id="versions compare as numbers"),
        pytest.param([(1, "old"), (2, "new"), (3, None)], None, id="a late reply does not undo a deletion"),
        pytest.param([(1, "old"), (2, None), (3, "new")], "new", id="a late deletion spares a new object"),
        pytest.param([(2, "unlabelled"), (2, None)], None, id="a write that takes it out of the watch"),
        pytest.param([(1, "old"), (2, None), (3, "new"), (4, None)], None, id="deleted twice"),
    ],
)
def test_every_order_ends_alike(events, left):
    for order in itertools.permutations(events):
        mirror, changes = mirror_of()
        for version, value in order:
            (mirror.forget if value is None else mirror.observe)(manifest(version, value))
        assert (mirror.get("a", "apps"), list(mirror)) == (left, [left] if left else []), order
        told = [None, *(new for _, new in changes)]
        assert ([old for old, _ in changes], told[-1]) == (told[:-1], left), order


def test_a_new_version_with_the_same_record_is_noted_and_not_announced():
    mirror, changes = mirror_of()
    mirror.observe(manifest(1, "same"))
    mirror.observe(manifest(2, "same"))
    assert (changes, mirror.version("a", "apps")) == ([(None, "same")], "2")


def test_a_name_is_distinct_in_each_namespace():
    mirror, _ = mirror_of()
    mirror.observe(manifest(2, "here"))
    mirror.observe(manifest(1, "there", namespace="other"))
    mirror.forget(manifest(3))
    assert (list(mirror), mirror.version("a", "apps")) == (["there"], None)


def test_an_object_that_is_read_as_nothing_is_left_out():
    mirror, changes = mirror_of()
    mirror.observe(manifest(1, "ours"))
    mirror.observe(manifest(2, None))
    assert list(mirror) == []
    mirror.forget(manifest(3))
    assert changes == [(None, "ours"), ("ours", None)]


def test_an_unreadable_object_keeps_its_last_record_and_its_content_out_of_the_log(caplog):
    mirror, changes = mirror_of(lambda one: int(one["value"]))
    mirror.observe(manifest(1, "7"))
    mirror.observe(manifest(2, "secret-token"))
    assert (mirror.get("a", "apps"), changes) == (7, [(None, 7)])
    assert "apps/a" in caplog.text
    assert "secret-token" not in caplog.text


def test_only_the_latest_deletions_are_remembered():
    mirror, _ = mirror_of()
    for version in range(1, 10_001):
        mirror.forget(manifest(version, name=f"pod-{version}"))
    for version in (1, 10_000):
        mirror.observe(manifest(version, f"pod-{version}", name=f"pod-{version}"))
    assert list(mirror) == ["pod-1"]
