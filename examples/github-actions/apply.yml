# Publishes the head of main after each merge. Without schedule.yml beside it, nothing expires or renews.
# It holds no secret. The role comes through OIDC, and signs with the AWS KMS key that registry.yaml names
# in `registry.signing_key: awskms:///ARN`.
name: Apply the registry

on:
  # There is no `paths` filter, because a revocation may be in any file that registry.yaml includes.
  push:
    branches: [main]
  workflow_dispatch:
    inputs:
      force:
        description: Also make the removals that the removal guard holds back
        type: boolean
        default: false

# One run at a time, so that a slow one cannot finish after a newer one and bring a revoked key back.
# A revocation does not queue: it cancels the run in progress, and finishes whatever that one left.
concurrency:
  group: region-registry-apply
  cancel-in-progress: true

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
        run: npx --no region-registry apply --wait ${FORCE:+--force}
        env:
          # Only the first attempt is forced, because a repeat may check out a newer file.
          FORCE: ${{ inputs.force && github.run_attempt == 1 && 'yes' || '' }}
