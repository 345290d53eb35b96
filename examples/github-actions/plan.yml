# Shows what a pull request would change in DNS. Its role can only read, and cannot sign.
# Do not make this a required check: it fails on any fault in the file, which must not hold up a revocation.
name: Plan the registry

on:
  pull_request:

permissions:
  contents: read
  id-token: write

jobs:
  plan:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: 22
      - name: Install the pinned tool
        # A tool that is pinned by a git URL has to build itself, which --ignore-scripts prevents.
        run: |
          npm ci --ignore-scripts
          test -e node_modules/.bin/region-registry || npm ci
      # A pull request from a fork gets no role, so it is only validated.
      - if: ${{ github.event.pull_request.head.repo.full_name == github.repository }}
        uses: aws-actions/configure-aws-credentials@v6
        with:
          role-to-assume: ${{ vars.AWS_PLAN_ROLE }}
          aws-region: us-east-1
      - if: ${{ github.event.pull_request.head.repo.full_name == github.repository }}
        run: npx --no region-registry plan --format markdown >> "$GITHUB_STEP_SUMMARY"
      # This comes last, so that a faulty file's revocations are still planned. It needs no credentials.
      - if: ${{ !cancelled() }}
        run: npx --no region-registry validate
