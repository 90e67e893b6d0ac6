"""The programs and the code that a command names, found by reading it and never by running it.

This errs on the side of more: a word that only looks like a program's name costs some disk.
"""

import contextlib
import itertools
import os
import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from .. import programs
from ..host import StrPath, TidemarkError
from . import runtimes
from .selection import is_hidden

_C = (".c", ".h", ".cc", ".cpp", ".cxx", ".hh", ".hpp", ".s", ".S", ".inc", ".def", ".ld")
_SHELL = (".sh", ".bash")
_MAKE = (".mk", "Makefile", "makefile", "GNUmakefile")
# Programs that take code, and how the names of its files end.
_LANGUAGES = {name: endings for names, endings in {
    "sh dash bash ash zsh ksh": _SHELL,
    "make gmake": _MAKE,
    "cc c++ gcc g++ clang clang++ tcc musl-gcc as": _C,
    "python pypy": (".py",),
    "perl": (".pm", ".pl"),
    "ruby": (".rb",),
    "lua luajit": (".lua",),
    "node nodejs": (".js", ".mjs", ".cjs", ".json"),
    "php": (".php",),
    "awk gawk mawk": (".awk",),
    "java javac": (".class", ".java", ".jar"),
    "gfortran": (".f90", ".f95", ".f", ".F90"),
    "go": (".go",),
    "rustc": (".rs",),
    "tclsh": (".tcl",),
    "sqlite": (".sql",),
}.items() for name in names.split()}

# Programs whose arguments are another command.
_WRAPPERS = {"env", "time", "timeout", "nice", "nohup", "setsid", "stdbuf", "taskset", "xargs",
             "prlimit", "watch", "busybox", "vmtop"}
_SHELL_PREFIXES = {"if", "then", "elif", "else", "while", "until", "do", "!", "{", "exec", "eval",
                   "command"}
_SHELL_BUILTINS = {"echo", "printf", "test", "[", "true", "false", "kill", "pwd", "cd"}
_SHELL_TOKEN = re.compile(r"""\#.*|\\\n|([;&|()`\n])"""
                          r"""|((?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[^\s;&|()`'"\\])+)""")
# A command in a call such as system("sort x") or run(["sort", "x"]), and in other languages' forms.
_CALL = (r"""\b(?:\w*(?:system|[pP]open|[eE]xec|spawn)\w*|run|call|check_\w+|getoutput|qx)"""
         r"""[ (\[]+f?(?:"(.+?)"|'(.+?)')""")
_OTHER_FORMS = {".pm": r"|`(.+?)`", ".rb": r"|`(.+?)`", ".php": r"|`(.+?)`",
                ".awk": r'|\| *"(.+?)"|"([^"]+)" *\| *getline'}
_LONGEST_TEXT = 1 << 20  # bytes of a file that are read
_MOST_SOURCES = 5000  # files that are looked at in a directory of code


def guest_path(spelled: StrPath) -> str:
    """Where a path leads in the guest, whose programs start in /."""
    return posixpath.normpath("/" + str(spelled).lstrip("/"))


def _read(path: Path) -> str:
    with path.open("rb") as file:
        return os.fsdecode(file.read(_LONGEST_TEXT))


def _first_name(word: str) -> str:
    return re.split(r"[./:]", word)[0]


def _commands(text: str) -> Iterator[list[str]]:
    """The simple commands of a shell script, roughly."""
    words: list[str] = []
    for separator, word in _SHELL_TOKEN.findall(text + "\n"):
        if separator:
            yield list(itertools.dropwhile(_SHELL_PREFIXES.__contains__, words))
            words = []
        elif word:
            for inner in re.findall(r"\$\(([^()]*)", word):
                yield from _commands(inner)
            words.append(re.sub(r"""(["'])(.*?)\1""", r"\2", word, flags=re.DOTALL))


def _files_below(directory: Path) -> Iterator[str]:
    for parent, children, names in os.walk(directory):
        children[:] = [name for name in children if not name.startswith(".")]
        yield from (os.path.relpath(f"{parent}/{name}", directory) for name in names)


class Needs:
    def __init__(self, copied: Mapping[str, Path]) -> None:
        """`copied` has the host's files and directories that the guest will have, by its paths."""
        self.programs: list[Path] = []  # each at its host path
        self.names: dict[str, Path] = {}  # those of them that /bin leads to
        self.code: dict[str, Path] = {}  # more to copy, by guest path
        self.headers: set[str] = set()  # of C
        self.imports: set[str] = set()  # of Python
        self._copied = copied
        self._seen: set[str] = set()
        self._unread: list[tuple[Path, tuple[str, ...], list[str]]] = []
        self._listings: dict[str, set[str]] = {}

    def require(self, name: StrPath) -> Path:
        """Add a program that the user named. If it cannot run, that is an error."""
        found = programs.find_program(name)
        program = runtimes.behind_shim(Path(os.path.abspath(found)))
        if not self.names.setdefault(found.name, program).samefile(program):
            raise TidemarkError(f"{self.names[found.name]} and {found} cannot both be "
                                f"/bin/{found.name}")
        self.add(program)
        return program

    def add(self, program: Path) -> None:
        if program in self.programs:
            return
        if not programs.script_interpreter(program):
            programs.elf_interpreter(program)  # to refuse what is no program
        self.programs.append(program)
        self._read_script(str(program), program, strictly=True)

    def _read_script(self, spelled: str, script: Path, strictly: bool) -> None:
        if not (words := programs.script_interpreter(script)):
            return
        if strictly:
            self.add(Path(os.path.abspath(programs.find_program(words[0]))))
        if strictly and Path(words[0]).name == "env":
            for word in [word for word in words[1:] if not re.match(r"-|\w+=", word)][:1]:
                if word not in self.names:
                    self.require(word)
        is_packaged = re.match(r"/usr/(?!local/)", str(script.resolve()))  # which says what it runs
        self.read_command(words if is_packaged else [*words, spelled])

    def _guess(self, word: str) -> None:
        """Add the program that a word stands for, if it does."""
        with contextlib.suppress(TidemarkError, OSError, ValueError):
            if "/" not in word:
                busybox = self.names.get("busybox")
                is_applet = busybox is not None and word in programs.applets(busybox)
                if word not in self.names and word not in _SHELL_BUILTINS and not is_applet:
                    self.require(word)
            elif word.startswith("/") and not self._copy_of(word):
                self.add(programs.find_program(os.path.normpath(word)))
            elif (program := self._take(word)) is not None:
                self._read_script(word, program, strictly=False)

    def read_command(self, words: Sequence[str], guess: bool = True) -> None:
        """Add what a command's arguments name, and with `guess` its program too."""
        words = list(itertools.dropwhile(lambda word: re.match(r"\w+=", word), words))
        if not words or (key := "\0".join(["command", *words])) in self._seen:
            return
        self._seen.add(key)
        if guess:
            self._guess(words[0])
        family, arguments = runtimes.family(Path(words[0])), words[1:]
        endings = _LANGUAGES.get(family) or self._language_of_script(words[0])
        if family in _WRAPPERS:
            self.read_command(list(itertools.dropwhile(
                lambda word: re.match(r"[-\d{]|[A-Z]+$", word), arguments)))
        elif words[0] in (".", "source"):
            self._read_arguments(arguments[:1], _SHELL)
        elif endings is _MAKE:
            self._read_make(arguments)
        elif endings:
            self._read_arguments(arguments, endings)
        if family == "rustc":
            self._guess("cc")  # its linker

    def _language_of_script(self, word: str) -> tuple[str, ...]:
        """A script's arguments may be code in its own language, as pytest's are."""
        script = self.names.get(word) or self._find(word)
        families = [runtimes.family(Path(name))
                    for name in (programs.script_interpreter(script) if script else ())]
        return next((_LANGUAGES[name] for name in families if name in _LANGUAGES), ())

    def _read_arguments(self, arguments: Sequence[str], endings: tuple[str, ...]) -> None:
        places = ["", *(word.removeprefix("-I") for word in arguments
                        if os.path.isdir(word.removeprefix("-I")))]
        for previous, word in zip(["", *arguments], arguments):
            file = self._find(word)
            if file and (word.endswith(endings) or previous == "-f"
                         or programs.script_interpreter(file)):
                self._read_file(word, endings, places)
            elif endings is not _SHELL or re.fullmatch(r"-\w*c\w*", previous):
                self._read_text(word, endings, places)
            if previous == "-m":
                self.imports.add(word.partition(".")[0])

    def _read_make(self, arguments: Sequence[str]) -> None:
        """Rules reach their sources by patterns and variables, so all below the Makefile come."""
        options = dict(re.findall(r"(?:^|\0)-([Cf])\0?([^\0]+)", "\0".join(arguments)))
        directory = options.get("C", "")
        named = [options["f"]] if "f" in options else _MAKE[1:]
        makefiles = [path for name in named if self._find(path := os.path.join(directory, name))]
        code = tuple(ending for endings in _LANGUAGES.values() for ending in endings)
        if makefiles:
            sources = self._sources(directory, code)
        else:  # It has changed to a directory that was copied in, or goes by its built-in rules.
            sources = [path for guest in self._copied for path in self._sources(guest, code)]
            sources += [word + ending for word in arguments for ending in _C
                        if self._find(word + ending)]
        for source in [*makefiles, *sources]:
            self._take(source)
            if source in makefiles or source.endswith(_MAKE):
                self._read_file(source, _MAKE, [directory])
            elif source.endswith(_C):
                self._read_file(source, _C, [])
                self._guess("g++" if source.endswith((".cc", ".cpp", ".cxx")) else "cc")
        self._read_text("\n".join(arguments), _MAKE, [])

    def _sources(self, spelled: str, endings: tuple[str, ...]) -> list[str]:
        names = _files_below(self._copy_of(spelled) or Path(spelled))
        return [os.path.join(spelled, name) for name in itertools.islice(names, _MOST_SOURCES)
                if name.endswith(endings)]

    def _read_file(self, spelled: str, endings: tuple[str, ...], places: Sequence[str]) -> None:
        spelled = os.path.normpath(spelled)
        if spelled not in self._seen and (file := self._take(spelled)) is not None:
            self._seen.add(spelled)
            self._unread.append((file, endings, sorted({*places, os.path.dirname(spelled)})))
            if len(self._unread) == 1:  # Modules name modules, further than Python can recurse.
                for file, endings, places in self._unread:
                    with contextlib.suppress(OSError):
                        self._read_text(_read(file), endings, places)
                self._unread.clear()

    def _read_text(self, text: str, endings: tuple[str, ...], places: Sequence[str]) -> None:
        """Add what some code names. Its own modules are looked for in the directories `places`."""
        if endings is _MAKE:  # Keep the recipes, the values of variables and $(shell ...).
            text = "\n".join(map("".join, re.findall(
                r"^\t[-@+]*(.*)|\$\(shell (.*)|^\w+ *[:?]?= *(?!\$\(shell)(.*)", text, re.M)))
        scripts = [text] if endings in (_SHELL, _MAKE) else \
            map("".join, re.findall(_CALL + _OTHER_FORMS.get(endings[0], ""), text))
        for script in scripts:
            for words in _commands(script):
                self.read_command(words)
        if endings is _C:
            self.headers.update(re.findall(r"# *include *<(.+?)>", text))
        if ".py" in endings:
            self.imports |= runtimes.python_imports(text)
        for word in set(re.findall(r"[\w$./:+-]+", text)):
            for place in places:
                if {_first_name(word), "node_modules"} & self._listing(place):
                    self._read_module(place, word, endings, places)

    def _listing(self, place: str) -> set[str]:
        """How a word must start to name something from a directory. This spares most look-ups."""
        if place not in self._listings:
            self._listings[place] = {""}
            for directory in (self._copy_of(place), place or "."):
                with contextlib.suppress(OSError):
                    self._listings[place].update(map(_first_name, os.listdir(directory or "")))
            self._listings[place].update(_first_name(os.path.basename(guest))
                                         for guest in self._copied)
        return self._listings[place]

    def _read_module(self, place: str, word: str, endings: tuple[str, ...],
                     places: Sequence[str]) -> None:
        """A word may name a file of code, as util.h does, or a module, as util and a.b do."""
        stems = {os.path.join(place, stem) for stem in (word, re.sub(r"\b(\.|::)\b", "/", word))}
        if word.endswith(endings):
            found = [os.path.join(place, word.lstrip("/")), word]
        elif endings in (_C, _SHELL, _MAKE) or word.startswith("/"):
            found = []
        else:
            found = [stem + ending for stem in stems for ending in endings]
        package = os.path.join(place, word.partition(".")[0])
        if ".py" in endings and package not in self._seen and self._find(f"{package}/__init__.py"):
            self._seen.add(package)
            found += self._sources(package, endings)
        if ".js" in endings and self._find(os.path.join(place, "node_modules", word,
                                                        "package.json")):
            modules = os.path.join(place, "node_modules")
            if not self._copy_of(modules):
                self.code[guest_path(modules)] = Path(modules)
        for path in found:
            self._read_file(path, endings, places)

    def _copy_of(self, spelled: str) -> Path | None:
        """The host's path for a guest's, if that lies in what the user copies in."""
        guest = guest_path(spelled)
        for place, source in self._copied.items():
            if guest == place or guest.startswith(place.rstrip("/") + "/"):
                if os.path.exists(copy := source / os.path.relpath(guest, place)):
                    return copy
        return None

    def _find(self, spelled: str) -> Path | None:
        path = self._copy_of(spelled) or spelled
        is_usable = os.path.isfile(path) and os.access(path, os.R_OK)
        return Path(path) if is_usable and not is_hidden(guest_path(spelled)) else None

    def _take(self, spelled: str) -> Path | None:
        """See that the guest has a file at this path, if the host has."""
        file = self._find(spelled)
        if file and not self._copy_of(spelled) and file not in self.programs:
            self.code[guest_path(spelled)] = file
        return file
