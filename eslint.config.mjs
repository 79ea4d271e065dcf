import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: [".venv", "build", "_build"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "no-eval": "error",
      "no-implied-eval": "error",
      "no-new-func": "error",
      "prefer-const": "error",
    },
  },
  // Plain scripts, since a browser loads no module from a file.
  { files: ["**/*.js"], languageOptions: { sourceType: "script", globals: globals.browser } },
  { files: ["**/worker.js"], languageOptions: { sourceType: "module", globals: globals.worker } },
  { files: ["**/*.mjs"], languageOptions: { globals: globals.node } },
  {
    // The lab shows text from its address.
    files: ["book/lab/**"],
    rules: {
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
      ],
    },
  },
];
