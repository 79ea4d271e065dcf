"""The build, run for real on a book of two tiny chapters."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

pytestmark = pytest.mark.slow

CONTENTS = """
format: jb-book
root: book/index
chapters:
  - file: notebooks/01_first
  - file: notebooks/02_second
"""
JUPYTER_BOOK = ["-c", "from jupyter_book.cli.main import main; main()", "build"]
COMMANDS = {"build.py": ["book/build.py"], "jupyter-book": [*JUPYTER_BOOK, "."]}


class Book:
    def __init__(self, root, checkout):
        self.root, self.script = root, checkout / "book/build.py"
        for folder in ("book", "lib", "notebooks/data"):
            (root / folder).mkdir(parents=True)
        shutil.copy(checkout / "_config.yml", root)
        shutil.copytree(checkout / "book/_static", root / "book/_static")
        shutil.copytree(checkout / "book/builder", root / "book/builder")
        for path in checkout.glob("book/*.py"):
            shutil.copy(path, root / "book")
        (root / "_toc.yml").write_text(CONTENTS)
        (root / "book/index.md").write_text("# Home\n\n[First](../notebooks/01_first.ipynb)")
        (root / "lib/module.py").write_text("")
        (root / "notebooks/data/value.txt").write_text("forty-one")
        self.write("01_first", "print(open('data/value.txt').read())")
        self.write("02_second", "pass")

    def write(self, name, code, *prose):
        cells = [*map(new_markdown_cell, ["# Chapter", *prose]), new_code_cell(code)]
        nbformat.write(new_notebook(cells=cells), self.root / f"notebooks/{name}.ipynb")

    def build(self, *arguments):
        return self.python(self.script, "--root", self.root, *arguments)

    def python(self, *arguments, **settings):
        settings = os.environ | {"BOOK_REPOSITORY": "", "BOOK_REF": ""} | settings
        command = [sys.executable, *arguments]
        return subprocess.run(command, capture_output=True, text=True, env=settings, cwd=self.root)

    def executed(self, *arguments):
        done = self.build(*arguments)
        assert done.returncode == 0, done.stderr
        return sorted(re.findall(r"executed +notebooks/(\w+)", done.stdout))

    def failure(self, *arguments):
        done = self.build(*arguments)
        assert done.returncode != 0
        return done.stderr

    def page(self, name, out="build"):
        return (self.root / out / f"_build/html/notebooks/{name}.html").read_text("utf-8")


@pytest.fixture
def book(tmp_path, checkout):
    return Book(tmp_path / "my {draft} [1] 100% é", checkout)


def test_only_what_changed_is_executed_again(book):
    assert book.executed() == ["01_first", "02_second"]
    assert book.executed() == []

    book.write("01_first", "print(open('data/value.txt').read())", "New prose")
    book.write("02_second", "print('edit' + 'ed')")
    assert book.executed() == ["02_second"]
    assert "edited" in book.page("02_second")
    assert re.search("(?s)New prose.*forty-one", book.page("01_first"))

    (book.root / "lib/module.py").write_text("# changed")
    alone = "01_first", "--out", book.root / "build"
    assert book.executed(*alone) == ["01_first"]

    (book.root / "notebooks/data/value.txt").write_text("forty-two")
    assert book.executed(*alone) == ["01_first"]
    assert "forty-two" in book.page("01_first")


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("assert 1 > 2, 'un' + 'true'", "AssertionError: untrue"),
        ("import warnings; warnings.warn('beware')", "beware"),
        ("import ipywidgets; ipywidgets.interact(lambda x: 1 / x, x=0);", "ZeroDivisionError"),
        (
            "import ipywidgets; b = ipywidgets.Button(); b.on_click(lambda _: 1 / 0); b.click()",
            "ZeroDivisionError",
        ),
        (
            "from isacbeam import display as show\n"
            "show.live(lambda ax, x: 1 / x, {'x': show.Slider('x', [0, 1])}, alt='a')",
            "ZeroDivisionError",
        ),
    ],
    ids=["cell", "warning", "interact", "button", "live"],
)
def test_a_fault_fails_the_build_and_names_the_notebook(book, code, cause):
    book.write("02_second", code)
    message = book.failure("02_second")
    assert "notebooks/02_second.ipynb" in message
    assert cause in message
    assert not list(book.root.glob("build/preview/executed/*"))


CLAIMED = """
from isacbeam import display as show
claim = show.Claims(globals(), seed=0)
claim("The seed is small", seed < 2)
assert seed < 5
"""


def write_claimed(book, seed):
    parameters = new_code_cell(f"seed = {seed}", metadata={"tags": ["parameters"]})
    cells = [new_markdown_cell("# Chapter"), parameters, new_code_cell(CLAIMED)]
    notebook = new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    nbformat.write(notebook, book.root / "notebooks/02_second.ipynb")


def test_a_new_default_or_a_false_claim_fails_the_build(book):
    write_claimed(book, seed=2)
    _, changed, false = book.failure("02_second").splitlines()
    assert changed.startswith("notebooks/02_second.ipynb: ") and "seed = 2 (not 0)" in changed
    assert false.endswith("“The seed is small”")


def test_other_parameters_may_break_a_claim_but_must_run_and_be_announced(book):
    write_claimed(book, seed=0)
    sets = {"fine": 2, "stops": 7, "same": 0}
    (book.root / "book/parameter_sets.toml").write_text(
        "".join(f"[{name}]\n02_second = {{ seed = {seed} }}\n" for name, seed in sets.items())
    )
    fine = book.python("book/try_parameters.py", "--set", "fine")
    assert fine.returncode == 0 and "“The seed is small”" in fine.stdout
    assert (book.root / "build/parameters/fine/02_second.ipynb").is_file()

    others = book.python("book/try_parameters.py", "02", "--set", "stops", "--set", "same")
    assert others.returncode == 1
    assert re.search("STOPPED +02_second with stops", others.stdout)
    assert re.search("SILENT +02_second with same", others.stdout)


def test_broken_references_fail_every_build_and_name_the_notebook(book):
    book.write("02_second", "pass", "[a](03_absent.ipynb)", "[b](01_first.ipynb#no-such-heading)")
    for _ in range(2):
        message = book.failure()
        assert re.search(r"02_second.*03_absent", message)
        assert re.search(r"02_second.*no-such-heading", message)


def test_a_build_reports_progress_and_links_to_the_notebook_its_source_binder_and_colab(book):
    book.write("02_second", "import os; print('threads', os.environ['VECLIB_MAXIMUM_THREADS'])")
    done = book.build("--jobs=1", "--repository=https://github.com/a/b.git", "--ref=v1")
    assert re.findall(r"running +(\w+).*; (\d) of 2 remain", done.stdout)[0] == ("01_first", "2")
    assert re.search(r"running +02_second.*; 1 of 2 remain", done.stdout)
    first, second = book.page("01_first"), book.page("02_second")
    assert "threads 1" in second
    assert '"https://github.com/a/b/blob/v1/notebooks/01_first.ipynb"' in first
    assert '"https://mybinder.org/v2/gh/a/b/v1?urlpath=lab/tree/notebooks/01_first.ipynb"' in first
    assert (
        '"https://colab.research.google.com/github/a/b/blob/v1/notebooks/01_first.ipynb"' in first
    )
    assert "blob/v1/book/index.md" in book.page("../index")

    downloads = book.root / "build/_build/html/_static/notebooks"
    assert "../_static/notebooks/01_first.ipynb" in first
    assert "data.zip" in first and "data.zip" not in second
    with zipfile.ZipFile(downloads / "data.zip") as archive:
        assert archive.read("data/value.txt") == b"forty-one"

    # Alone in a folder, the download says how to get the library, and then the data.
    check = nbformat.read(downloads / "01_first.ipynb", as_version=4).cells[1].source
    assert "python -m pip install -r requirements.txt" in last_line(book.python("-IS", "-c", check))
    assert "reads data/value.txt. Download data.zip" in last_line(book.python("-c", check))
    shutil.unpack_archive(downloads / "data.zip", book.root)
    assert book.python("-c", check).returncode == 0


def test_a_download_that_may_run_on_the_readers_files_only_mentions_missing_data(book):
    book.write("02_second", "import pathlib; folder = pathlib.Path('data')")
    code = (
        "import sys, json, pathlib; sys.path.insert(0, 'book'); from builder import downloads\n"
        "offered = downloads.checked_notebook(pathlib.Path('notebooks/02_second.ipynb'))\n"
        "exec(''.join(json.loads(offered)['cells'][1]['source']))"
    )
    assert book.python("-c", code).stdout == ""  # it is in notebooks/data
    shutil.rmtree(book.root / "notebooks/data")
    done = book.python("-c", code)
    assert done.returncode == 0, done.stderr
    assert "Download data.zip" in done.stdout


def last_line(done):
    assert done.returncode != 0
    return done.stderr.splitlines()[-1]


def test_jupyter_book_executes_the_notebooks_and_writes_the_same_site(book):
    def files(site):
        found = (path for path in site.rglob("*") if path.is_file() and path.name != ".buildinfo")
        return {path.relative_to(site): path.read_bytes() for path in found}

    address = {"BOOK_REPOSITORY": "https://git.example.org/a/b"}
    done = book.python(*COMMANDS["jupyter-book"], "-W", **address)
    assert done.returncode == 0, done.stderr
    page = book.page("01_first", out=".")
    assert "forty-one" in page and "mybinder.org/v2/git/" in page and "colab" not in page
    assert book.executed("--repository", *address.values()) == []
    ours, theirs = files(book.root / "build/_build/html"), files(book.root / "_build/html")
    assert [name for name in ours | theirs if ours.get(name) != theirs.get(name)] == []


def test_jupyter_book_names_a_fault_and_the_way_to_build_one_page(book):
    (book.root / "notebooks/02_second.ipynb").unlink()
    done = book.python(*COMMANDS["jupyter-book"])
    assert last_line(done) == "_toc.yml lists pages that do not exist: notebooks/02_second"
    assert "Traceback" not in done.stderr
    done = book.python(*JUPYTER_BOOK, "notebooks/01_first.ipynb")
    assert last_line(done).endswith("python book/build.py 01_first")


def test_a_python_without_the_packages_is_told_what_to_install(book):
    done = book.python("-ES", "book/build.py")
    assert "papermill" in done.stderr and "Traceback" not in done.stderr
    assert last_line(done).endswith('pip install -c constraints.txt -e ".[book]"')


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(os.name == "nt", reason="Windows has no process groups to signal")
@pytest.mark.parametrize("command", COMMANDS)
def test_ctrl_c_ends_the_build_and_its_kernels_without_a_traceback(book, command):
    started = book.root / "started"
    book.write("01_first", f"import time; open({str(started)!r}, 'w').close(); time.sleep(600)")
    build = subprocess.Popen(
        [sys.executable, *COMMANDS[command]],
        cwd=book.root,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        # A shell ignores Ctrl-C in its background jobs, and they would hand that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while not started.exists():
        assert build.poll() is None, build.stdout.read()
        time.sleep(0.1)
    children = psutil.Process(build.pid).children(recursive=True)
    os.killpg(build.pid, signal.SIGINT)
    output = build.communicate(timeout=60)[0]
    assert build.returncode != 0
    assert "stopped   notebooks/01_first.ipynb" in output
    assert "Traceback" not in output and "FAILED" not in output
    deadline = time.monotonic() + 10
    while alive := list(filter(is_alive, children)):
        assert time.monotonic() < deadline, alive
        time.sleep(0.1)
    assert not list(book.root.glob("build/executed/01_first*"))


@pytest.mark.parametrize("address", ["a/b", "https://me:token@github.com/a/b", 'https://a/b/c"'])
def test_an_address_that_cannot_be_published_is_refused(book, address):
    assert "--repository must look like" in book.failure("--repository", address)


def test_a_missing_unlisted_or_unreadable_page_is_named(book):
    assert "07_typo" in book.failure("07_typo")
    book.write("03_third", "pass")
    assert "03_third" in book.failure()
    (book.root / "notebooks/02_second.ipynb").write_text("{")
    assert "02_second.ipynb is not a valid notebook" in book.failure("02_second")
    (book.root / "notebooks/02_second.ipynb").unlink()
    assert "notebooks/02_second" in book.failure()


def test_one_page_builds_alone_without_widgets_or_debris(book):
    code = (
        "from tqdm.auto import tqdm\n"
        "from isacbeam import display as show\n"
        "list(tqdm(range(3), leave=False))\n"
        "show.live(lambda ax, x: None, {'x': show.Slider('x', [0, 1])}, alt='a')\n"
        "show.text(show.escape('<b>*a*</b> $x$ [c](d)'))\n"
        "open('litter.txt', 'w').close()"
    )
    book.write("02_second", code, "[Back](01_first.ipynb)", "#### Solution")
    assert book.executed("notebooks/02_second.ipynb") == ["02_second"]
    page = book.page("02_second", "build/preview")
    assert "jupyter.widget" not in page
    assert "mybinder" not in page
    assert "it/s" not in page
    assert "its sliders are precomputed" in page
    assert "&lt;b&gt;*a*&lt;/b&gt; $x$ [c](d)" in page
    assert re.search(r'(?s)<details class="solution">.*litter.*</details>', page)
    assert not list(book.root.rglob("litter.txt"))
