"""The mark by which a checkpoint or a part says which ensemble it belongs to."""

import json
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Owner:
    """The settings that change a row, by 'section.key'."""

    settings: Mapping[str, object]

    def mark(self) -> bytes:
        """What a file carries."""
        return json.dumps(self.settings, sort_keys=True).encode()

    def differences(self, other: Mapping[str, object]) -> list[str]:
        """The keys whose values differ. One that a release had not yet added counts as equal."""
        return [key for key, value in self.settings.items() if other.get(key, value) != value]

    def disowns(self, mark: bytes) -> list[str]:
        """The `differences` from a file's mark."""
        return self.differences(json.loads(mark))
