# Withdraws expired entries, renews leases and corrects drift, with the steps of apply.yml.
# It is a file of its own because GitHub disables a whole scheduled workflow after 60 quiet days in a public
# repository, which must not stop a merged revocation.
name: Apply the registry on a schedule

on:
  schedule:
    - cron: "37 * * * *"

# This is the group of apply.yml, whose runs it waits for.
concurrency:
  group: region-registry-apply
  cancel-in-progress: false

permissions:
  contents: read
  id-token: write

jobs:
  apply:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    environment: registry
    steps:
      - uses: actions/checkout@v7
        with:
          # Not the commit that started the run: an old run that is repeated must publish today's file.
          ref: main
          persist-credentials: false
      - uses: actions/setup-node@v7
        with:
          node-version: 22
          # Other workflows can write to the cache, and this job can sign.
          package-manager-cache: false
      - name: Install the pinned tool
        # A tool that is pinned by a git URL has to build itself, which --ignore-scripts prevents.
        run: |
          npm ci --ignore-scripts
          test -e node_modules/.bin/region-registry || npm ci
      - uses: aws-actions/configure-aws-credentials@v6
        timeout-minutes: 2
        with:
          role-to-assume: ${{ vars.AWS_APPLY_ROLE }}
          aws-region: us-east-1
      # Do not put `validate` before this step. On a faulty file, `apply` still withdraws what is revoked.
      # It also runs if AWS gave no role, since a withdrawal at another provider needs none.
      - if: ${{ !cancelled() }}
        run: npx --no region-registry apply --wait
