"""What a spec refers to: model files and modules. An experiment keeps a copy of both."""

import hashlib
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import BaseModel

from rmdp_dist.errors import RmdpError
from rmdp_dist.models.formats import format_of
from rmdp_dist.models.garnet import garnet
from rmdp_dist.models.header import ReadOptions
from rmdp_dist.models.reading import read_model
from rmdp_dist.spec.modules import Modules
from rmdp_dist.spec.run_spec import RunSpec
from rmdp_dist.spec.sections import FileSettings, GarnetSettings
from rmdp_dist.spec.source import Spec
from rmdp_dist.tabular.model import Model


class StoredInputs(BaseModel):
    """Where an experiment keeps each model file, and the folder that its modules came from."""

    models: dict[str, str] = {}
    modules_from: str = ""


@dataclass
class Inputs:
    """Models are read once, on the driver, and travel to the workers inside this object."""

    modules: Modules = field(default_factory=Modules)
    copies: dict[str, Path] = field(default_factory=dict)
    models: dict[tuple[str, str], Model] = field(default_factory=dict)

    def model(self, spec: RunSpec, seed: int) -> Model:
        problem = spec.problem
        if isinstance(problem, GarnetSettings):
            dense = getattr(spec.ambiguity, "support", None) == "all"
            instance = seed if problem.seed is None else problem.seed
            return garnet(problem.states, problem.actions, problem.branching, instance, dense)
        assert isinstance(problem, FileSettings)
        options = {name: getattr(problem, name) for name in ReadOptions.model_fields}
        if (key := (problem.path, repr(options))) not in self.models:
            self.models[key] = read_model(self.copies.get(problem.path, problem.path), **options)
        return (
            self.models[key]
            if problem.start is None
            else self.models[key].starting_at(problem.start)
        )

    def copy_models(self, folder: Path) -> dict[str, str]:
        """Copy the files that were read; return where each went, relative to ``folder``."""
        places = {}
        for name in dict.fromkeys(key[0] for key in self.models):
            path, place = Path(name), Path("inputs", hashlib.sha256(name.encode()).hexdigest()[:8])
            (folder / place).mkdir(parents=True)
            for file in [path, *format_of(path).companions(path)]:
                shutil.copyfile(file, folder / place / file.name)
            places[name] = (place / path.name).as_posix()
        return places

    def store(self, folder: Path) -> StoredInputs:
        """Copy everything into an experiment's folder, and say where it went."""
        try:
            self.modules.write(folder / "inputs" / "modules")
            return StoredInputs(models=self.copy_models(folder), modules_from=self.modules.origin)
        except OSError as error:
            raise RmdpError(f"cannot write in {folder}: {error.strerror}") from None

    @classmethod
    def stored_in(cls, folder: Path, stored: StoredInputs) -> "Inputs":
        """Take back what `store` put in ``folder``, and make its modules importable."""
        modules = Modules.read(folder / "inputs" / "modules", stored.modules_from)
        modules.install()
        return cls(modules, {name: folder / place for name, place in stored.models.items()})

    @classmethod
    def named_in(cls, spec: Spec) -> "Inputs":
        """Find the modules that a spec names, and make them importable."""
        inputs = cls(Modules.named_in(spec.data, spec.folder))
        inputs.modules.install()
        return inputs
