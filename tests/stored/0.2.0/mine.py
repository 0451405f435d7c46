from pathlib import Path


class Mine:
    def __init__(self, path):
        self.action = int(Path(path).read_text())

    def allocate(self, problem):
        return [self.action] * len(problem.failure)
