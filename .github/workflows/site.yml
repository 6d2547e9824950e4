# Publishes the course, with working sliders, on a fork's GitHub Pages. docs/site.md has the steps.
# This file has not been run on GitHub.
name: Publish the site

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: site
  cancel-in-progress: false

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python -m pip install -r requirements.txt -e ".[site]"
      # The data go to the runner's cache folder, which is never uploaded.
      - name: Fetch the data that may be shared
        run: python -m helpers fetch --shareable
        timeout-minutes: 15
        continue-on-error: true # a page that falls back on a stand-in says so
      - name: Build the site
        run: python -m helpers site public --sliders # for a class, add --without-solutions
      - uses: actions/upload-pages-artifact@v5
        with:
          path: public

  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v5
