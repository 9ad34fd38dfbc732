"""What a spec refers to: model files, policies and modules. An experiment keeps a copy."""

import hashlib
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import BaseModel

from rmdp_dist.errors import InputError, RmdpError
from rmdp_dist.files.text import open_bytes
from rmdp_dist.models.formats import format_of
from rmdp_dist.models.garnet import garnet
from rmdp_dist.models.header import ReadOptions
from rmdp_dist.models.reading import read_model
from rmdp_dist.spec.modules import Modules
from rmdp_dist.spec.run_spec import RunSpec
from rmdp_dist.spec.sections import FileSettings, GarnetSettings
from rmdp_dist.spec.source import Spec
from rmdp_dist.tabular.ambiguity import TabularAmbiguity
from rmdp_dist.tabular.model import Model
from rmdp_dist.tabular.objectives.query import Query, Question, pose


def _place_for(name: str) -> Path:
    return Path("inputs", hashlib.sha256(name.encode()).hexdigest()[:8])


class StoredInputs(BaseModel):
    """Where an experiment keeps each model and policy file, and the folder that its modules came
    from."""

    models: dict[str, str] = {}
    modules_from: str = ""
    policies: dict[str, str] = {}
    objects: list[str] = []  # that lived only in the program which began the experiment


@dataclass
class Inputs:
    """Models are read once, on the driver, and travel to the workers inside this object."""

    modules: Modules = field(default_factory=Modules)
    copies: dict[str, Path] = field(default_factory=dict)
    models: dict[tuple[str, str], Model] = field(default_factory=dict)
    policies: dict[str, tuple[str, bytes]] = field(default_factory=dict)
    checked: set[str] = field(default_factory=set)  # problems whose random episodes were tried

    def policy_file(self, name: str) -> tuple[str, bytes]:
        """Return the name and content of a policy's file. A run's folder stands for its policy."""
        if name not in self.policies:
            path = Path(name)
            if path.is_dir():
                if len(found := sorted(path.rglob("policy.npz"))) != 1:
                    raise InputError(
                        f"{name} holds {len(found)} policies; name the folder of one finished run"
                    )
                path = found[0]
            with open_bytes(path) as stream:
                self.policies[name] = path.name, stream.read()
        return self.policies[name]

    def model(self, spec: RunSpec, seed: int) -> Model:
        problem = spec.problem
        if isinstance(problem, GarnetSettings):
            dense = getattr(spec.ambiguity, "support", None) == "all"
            instance = seed if problem.seed is None else problem.seed
            return garnet(problem.states, problem.actions, problem.branching, instance, dense)
        assert isinstance(problem, FileSettings)
        options = {name: getattr(problem, name) for name in ReadOptions.model_fields}
        options["minimise"] &= not isinstance(
            spec.ambiguity, TabularAmbiguity
        )  # else the question's
        if (key := (problem.path, repr(options))) not in self.models:
            self.models[key] = read_model(self.copies.get(problem.path, problem.path), **options)
        return (
            self.models[key]
            if problem.start is None
            else self.models[key].starting_at(problem.start)
        )

    def question(self, spec: RunSpec, seed: int) -> Question:
        asked = {key: x for key, x in spec.problem if key in Query.model_fields}
        if not (
            isinstance(spec.problem, FileSettings) and isinstance(spec.ambiguity, TabularAmbiguity)
        ):
            asked = {"discount": spec.problem.discount}
        return pose(self.model(spec, seed), Query.model_validate(asked))

    def copy_policies(self, folder: Path) -> dict[str, str]:
        """Like `copy_models`, for the policies that a run starts from or audits."""
        places = {}
        for name, (file, data) in self.policies.items():
            (folder / (place := _place_for(name))).mkdir(parents=True)
            (folder / place / file).write_bytes(data)
            places[name] = (place / file).as_posix()
        return places

    def copy_models(self, folder: Path) -> dict[str, str]:
        """Copy the files that were read; return where each went, relative to ``folder``."""
        places = {}
        for name in dict.fromkeys(key[0] for key in self.models):
            path, place = Path(name), _place_for(name)
            (folder / place).mkdir(parents=True)
            for file in [path, *format_of(path).companions(path)]:
                shutil.copyfile(file, folder / place / file.name)
            places[name] = (place / path.name).as_posix()
        return places

    def store(self, folder: Path) -> StoredInputs:
        """Copy everything into an experiment's folder, and say where it went."""
        try:
            self.modules.write(folder / "inputs" / "modules")
            return StoredInputs(
                models=self.copy_models(folder),
                modules_from=self.modules.origin,
                policies=self.copy_policies(folder),
                objects=list(self.modules.objects),
            )
        except OSError as error:
            raise RmdpError(f"cannot write in {folder}: {error.strerror}") from None

    @classmethod
    def stored_in(cls, folder: Path, stored: StoredInputs) -> "Inputs":
        """Take back what `store` put in ``folder``, and make its modules importable."""
        modules = Modules.read(folder / "inputs" / "modules", stored.modules_from, stored.objects)
        modules.install()
        policies = {
            name: Inputs().policy_file(str(folder / x)) for name, x in stored.policies.items()
        }
        copies = {name: folder / place for name, place in stored.models.items()}
        return cls(modules, copies, policies=policies)

    @classmethod
    def named_in(cls, spec: Spec) -> "Inputs":
        """Find the modules that a spec names, and make them importable."""
        inputs = cls(Modules.named_in(spec.data, spec.folder))
        inputs.modules.install()
        return inputs
