"""ADCs of unlimited resolution."""


class Ideal:
    def codebook(self) -> None:
        return None
