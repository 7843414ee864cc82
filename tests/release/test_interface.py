import json

import pytest
from release.record import HERE, interface


@pytest.mark.parametrize("path", sorted(HERE.glob("*.json")), ids=lambda path: path.stem)
def test_nothing_that_was_released_is_removed_or_changed(path):
    now, released = interface(), json.loads(path.read_text())
    lost = [f"{name}: {fact}" for name in released.keys() & now for fact in released[name] if fact not in now[name]]
    assert [*sorted(released.keys() - now), *sorted(lost)] == []
