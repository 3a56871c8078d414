name: Publish
on:
  push:
    tags: ["v*"]
permissions:
  contents: read
  # JSR trusts the workflow's own identity, so no token is stored.
  id-token: write
jobs:
  publish:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6
      - name: Check that the tag is the package's version
        run: test "$GITHUB_REF_NAME" = "v$(jq -r .version deno.json)"
      - run: bash .ci/run
      - run: deno publish
