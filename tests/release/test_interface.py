import json
import re

import pytest
from release.record import HERE, interface

# None is False still, except that a long solve with digits= shows its progress.
WIDENED = {"(keyword progress=False)": "(keyword progress=None)"}


def is_kept(fact, facts):
    """A parameter that was needed may have gained a default."""
    if needs := re.fullmatch(r"(.*\(needs )(\d+)\)", fact):
        return any(f"{needs[1]}{count})" in facts for count in range(int(needs[2]) + 1))
    return (
        fact in facts
        or WIDENED.get(fact) in facts
        or (fact.endswith(")") and any(other.startswith(f"{fact[:-1]}=") for other in facts))
    )


@pytest.mark.parametrize("path", sorted(HERE.glob("*.json")), ids=lambda path: path.stem)
def test_nothing_that_was_released_is_removed_or_changed(path):
    now, released = interface(), json.loads(path.read_text())
    lost = [
        f"{name}: {fact}" for name in released.keys() & now for fact in released[name] if not is_kept(fact, now[name])
    ]
    assert [*sorted(released.keys() - now), *sorted(lost)] == []
