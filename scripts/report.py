"""The benchmarks' output, in the Markdown that the docs hold."""


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


class Table:
    """Prints each row as it comes, since a benchmark may take minutes."""

    def __init__(self, *columns: str) -> None:
        print()
        self.add(*columns)
        print("|" + "---|" * len(columns))

    def add(self, *cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
