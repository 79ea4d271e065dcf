name: Book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    # Debian, because Ubuntu ships Chromium only as a snap.
    container: python:3.11-bookworm
    timeout-minutes: 60
    env: # so that each page links to its source, Binder and Colab
      BOOK_REPOSITORY: ${{ github.server_url }}/${{ github.repository }}
      BOOK_REF: ${{ github.sha }}
    steps:
      - uses: actions/checkout@v7
      - run: .ci/run
      - uses: actions/upload-pages-artifact@v5
        with:
          path: build/_build/html

  # Every Python that the README names, with Debian 12's own 3.11.2 as the oldest.
  install:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        image: ["debian:12", "python:3.12", "python:3.13", "python:3.14"]
    container: ${{ matrix.image }}
    timeout-minutes: 30
    steps:
      - if: startsWith(matrix.image, 'debian')
        run: apt-get update -qq && apt-get install -y -qq git make python3-venv
      - uses: actions/checkout@v7
      - run: make quick

  lowest:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - run: .ci/lowest

  conda:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: .ci/conda

  # In the repository's settings, set the source of Pages to "GitHub Actions".
  publish:
    if: github.ref == 'refs/heads/main' && github.event_name != 'pull_request'
    needs: check
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5
