// Runs precompile.py under Node.js: node precompile.mjs FOLDER ARCHIVE...
// FOLDER holds the archives and pyodide/, as the site does.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const SITE_PACKAGES = "/lab";

const [folder, ...names] = process.argv.slice(2);
const { loadPyodide } = await import(pathToFileURL(join(folder, "pyodide/pyodide.mjs")));
const python = await loadPyodide({ env: { PYTHONDONTWRITEBYTECODE: "1" } });
python.mountNodeFS("/site", folder);
const stdlib = python.runPython("import sys; next(p for p in sys.path if p.endswith('.zip'))");
const homes = { "/site/pyodide/python_stdlib.zip": stdlib };
for (const name of names) {
  const archive = new Uint8Array(readFileSync(join(folder, name)));
  python.unpackArchive(archive, "zip", { extractDir: SITE_PACKAGES });
  homes[`/site/${name}`] = SITE_PACKAGES;
}
python.runPython(`sys.path.append("${SITE_PACKAGES}")`);
python.pyimport("lab.precompile").precompile(python.toPy(homes));
