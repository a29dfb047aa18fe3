# The jobs run the installed cirlab package, wherever these rules came from. So stop unless that
# package is the one that belongs with them. Nothing here imports it, since it may be any version.

import hashlib
import sys
from importlib.util import find_spec
from pathlib import Path, PurePosixPath

from snakemake.sourcecache import HostingProviderFile, LocalGitFile, LocalSourceFile

LIBRARY = "src/cirlab/"
# Rules from git have no files on disk beside them, so the package supplies these too.
BUNDLED = ("workflow/scripts/", "config.yaml")


def is_code(name):
    """Whether a file of this name can change a result."""
    kinds = (".py", ".npy", ".html", ".css", ".yaml")
    return name.endswith(kinds) and not name.startswith(f"{LIBRARY}bundle/")


def git_hash(content):
    """The name that git gives to a file with this content."""
    header = f"blob {len(content)}\0".encode()
    return hashlib.sha1(header + content).hexdigest()


def hashes_on_disk(path, name):
    """Git's hash of the file at `path`, or of each one under it, by its name in the repository."""
    files = path.rglob("[!.]*") if path.is_dir() else [path]
    hashes = {}
    for file in files:
        full_name = str(PurePosixPath(name, file.relative_to(path)))
        if is_code(full_name) and file.is_file():
            hashes[full_name] = git_hash(file.read_bytes())
    return hashes


def installed_hashes(package, with_bundled):
    """The hashes of the library's files, and perhaps of the scripts and the defaults."""
    hashes = hashes_on_disk(package, LIBRARY)
    home = package / "bundle" if (package / "bundle").is_dir() else package.parents[1]
    for name in BUNDLED if with_bundled else ():
        hashes |= hashes_on_disk(home / name, name)
    return hashes


def hashes_in_git(rules_folder):
    """The hashes of the same files, at the tag, branch or commit that the rules came from."""
    import git

    if isinstance(rules_folder, LocalGitFile):
        repository = git.Repo(rules_folder.repo_path)
    else:
        repository = rules_folder.hosted_repo.repo
    top = PurePosixPath(rules_folder.path).parents[1]
    listing = repository.git.ls_tree("-r", f"{rules_folder.ref}:{'/'.join(top.parts)}")
    hashes = {}
    for line in listing.splitlines():
        _, _, file_hash, name = line.split(maxsplit=3)
        if name.startswith((LIBRARY, *BUNDLED)) and is_code(name):
            hashes[name] = file_hash
    return hashes


def differing_files(rules_folder, package):
    """The files in which the installed package differs from the one that belongs with the rules."""
    if isinstance(rules_folder, (LocalGitFile, HostingProviderFile)):
        wanted = hashes_in_git(rules_folder)
        found = installed_hashes(package, with_bundled=True)
    elif isinstance(rules_folder, LocalSourceFile):
        library = Path(str(rules_folder)).parents[1] / LIBRARY
        if not library.is_dir() or library.samefile(package):
            return []
        wanted = hashes_on_disk(library, LIBRARY)
        found = installed_hashes(package, with_bundled=False)
    else:
        # A plain URL cannot be listed, so only the file with the version number is compared.
        name = "base/__init__.py"
        with workflow.sourcecache.open(rules_folder.join(f"../../{LIBRARY}{name}"), "rb") as file:
            wanted = {f"{LIBRARY}{name}": file.read()}
        found = {f"{LIBRARY}{name}": (package / name).read_bytes()}
    return sorted(name for name, _ in wanted.items() ^ found.items())


def how_to_install(rules_folder):
    """The end of a sentence on what to install."""
    if isinstance(rules_folder, LocalGitFile):
        source = f"git+{Path(rules_folder.repo_path).absolute().as_uri()}@{rules_folder.ref}"
    elif isinstance(rules_folder, HostingProviderFile):
        source = f"git+https://{rules_folder.host}/{rules_folder.repo}@{rules_folder.ref}"
    elif isinstance(rules_folder, LocalSourceFile):
        source = Path(str(rules_folder)).parents[1]
    else:
        return f"install the cirlab that {rules_folder} belongs to"
    return f"install theirs with: pip install --force-reinstall '{source}'"


def require_matching_package(rules_folder):
    """Stop, with one sentence, if the installed package is not the one that the rules need."""
    installed = find_spec("cirlab")
    if not (installed and installed.origin):
        problem = "these rules need the package cirlab"
    elif differing := differing_files(rules_folder, Path(installed.origin).parent):
        problem = f"the installed cirlab is not the one of these rules ({differing[0]} differs)"
    else:
        return
    sys.exit(f"Error: {problem}, so {how_to_install(rules_folder)}")


require_matching_package(workflow.current_basedir)
