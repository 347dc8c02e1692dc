"""The CPU time that it takes to refuse TOML and JSON files made to be costly."""

import tempfile
import time
from pathlib import Path

from bench.base.errors import InputError
from bench.base.json_file import read_json
from bench.base.toml_file import load_model
from bench.setup.station import Station

_FILES = {
    "dotted-key-40kB.toml": "a." * 20_000 + "a = 1",
    "brackets.toml": "x = " + "[" * 4_000_000,
    "closing-brackets.toml": "]" * 4_000_000,
    "many-keys.toml": "".join(f"k{n} = 1\n" for n in range(99_000)),
    "many-deep-keys.toml": f"[{'t.' * 30}t]\n"
    + "".join(f"k{n}{'.a' * 30}=1\n" for n in range(3000)),
    "open-string.toml": 'x = "' + '\\"' * 2_000_000,
    "open-long-strings.toml": 'x = """' + '\\"""\n' * 900_000,
    "curly-quotes.toml": "„" * 1_000_000,
    "many-strings.toml": '"" ' * 1_600_000,
    "backslashes.toml": 'name = "' + "\\t" * 2_000_000 + '"',
    "long-key.toml": f'"{"k" * 4_000_000}" = 1',
    "long-quantity.toml": f'mains_hz = "{"1" * 4_000_000} x"',
    "empty-lines.toml": "\n" * 4_000_000 + "x",
    "brackets.json": "[" * 1_000_000,
    "many-lists.json": "[" + "[]," * 10_000_000 + "1]",
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in _FILES.items():
            path = Path(folder, name)
            path.write_text(text, encoding="utf-8")
            started_s = time.process_time()
            try:
                read_json(path) if path.suffix == ".json" else load_model(path, Station)
                said = "NOT REFUSED"
            except InputError as error:
                said = f"{len(str(error))} characters: {str(error).removeprefix(str(path))[:60]!r}"
            print(f"{name:24} {time.process_time() - started_s:6.3f} s  {said}", flush=True)


if __name__ == "__main__":
    main()
