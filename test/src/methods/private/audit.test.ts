// An attacker who knows all but one user guesses from one release whether that user is there. How well the guesses do
// bounds ε from below. That can refute a claim and never prove one, so the audit must also catch builds that are broken.
import { afterEach, expect, test, vi } from 'vitest';
import { availableKernelSets, useKernelSet } from '../../../../src/kernels/kernel-set.js';
import { clippedSums, normalEquations } from '../../../../src/kernels/private/clipped-sums.js';
import * as clipping from '../../../../src/kernels/private/clipping.js';
import { allocateFactor } from '../../../../src/methods/completion/multilinear.js';
import { releaseEquations } from '../../../../src/methods/private/releases.js';
import { normalTailBound } from '../../../../src/normal.js';
import { epsilonOf, muOf } from '../../../../src/privacy/accountant.js';
import { DiscreteGaussian } from '../../../../src/privacy/discrete-gaussian.js';
import { NoiseSource } from '../../../../src/privacy/noise-source.js';
import { vaultOf } from '../../../support/private.js';

const CLAIM = { epsilon: 4, delta: 1e-5 };
const [CLIP, GRAM_SHARE, RANK, RECORDS, TRIALS, LEVEL] = [0.5, 0.2, 2, 8, 4000, 5e-5];
const muSquared = muOf(CLAIM) ** 2;
const costs = { gram: GRAM_SHARE * muSquared, side: 0.999999 * (1 - GRAM_SHARE) * muSquared };

/** The canary is one user with all records in one row, each with z = (1, 0) and a residual of 0.5. */
async function release(present, key) {
  const noise = new NoiseSource(vaultOf(key), [{ step: 'audit', costs }], muSquared);
  const user = allocateFactor(1, RANK);
  user[0] = 1;
  const sums = normalEquations(1, RANK);
  clippedSums({
    ...{ rows: 1, starts: Uint32Array.of(0), ends: Uint32Array.of(present ? RECORDS : 0) },
    ...{ values: new Float32Array(RECORDS).fill(0.5), offset: 0, scale: 1, bias: true, rank: RANK },
    ...{ indices: [new Uint32Array(RECORDS)], factors: [user], ranks: [RANK], reach: [1] },
    ...{ ownIndex: new Uint32Array(RECORDS), own: allocateFactor(1, RANK), ownRows: 1, perRecord: false },
    ...{ grid: noise.gridOf('audit'), clip: CLIP, ...sums },
  });
  return releaseEquations(noise, 'audit', sums, { size: RANK, clip: CLIP, term: 'added' });
}

/** Clopper and Pearson's bound: the rate at which so few errors would have only the probability LEVEL. */
function highestRate(errors) {
  const chanceOfSoFew = (rate) => {
    let [logTerm, chance] = [TRIALS * Math.log1p(-rate), 0];
    for (let count = 0; count <= errors; count++) {
      chance += Math.exp(logTerm);
      logTerm += Math.log(((TRIALS - count) / (count + 1)) * (rate / (1 - rate)));
    }
    return chance;
  };
  let [low, high] = [0, 1];
  while (high - low > 1e-9) {
    const middle = (low + high) / 2;
    [low, high] = chanceOfSoFew(middle) > LEVEL ? [middle, high] : [low, middle];
  }
  return high;
}

async function auditedEpsilon() {
  const errors = [0, 0];
  for (const present of [false, true]) {
    for (let trial = 0; trial < TRIALS; trial++) {
      const { diagonals, sides } = await release(present, `${present} ${trial}`);
      const score = diagonals[0] * costs.gram + (sides[0] * costs.side) / CLIP;
      if (score > muSquared / 2 !== present) errors[Number(present)]++;
    }
  }
  const mu = normalTailBound(highestRate(errors[0])) + normalTailBound(highestRate(errors[1]));
  return epsilonOf(Math.max(mu, 0), CLAIM.delta);
}

afterEach(() => {
  vi.restoreAllMocks();
  useKernelSet(availableKernelSets()[0]);
});

test('the production path stays within its claim, and the audit comes close to it', async ({ annotate }) => {
  const epsilon = await auditedEpsilon();
  await annotate(`ε ≥ ${epsilon.toFixed(2)}`);
  expect(epsilon).toBeLessThanOrEqual(CLAIM.epsilon);
  expect(epsilon).toBeGreaterThan(2.5);
});

test('a build with half the noise fails', async ({ annotate }) => {
  const { addTo } = DiscreteGaussian.prototype;
  vi.spyOn(DiscreteGaussian.prototype, 'addTo').mockImplementation(function (cells, bits) {
    const draws = new Float64Array(cells.length);
    addTo.call(this, draws, bits);
    draws.forEach((draw, cell) => (cells[cell] += Math.round(draw / 2)));
    this.addTo.mockClear();
  });
  const epsilon = await auditedEpsilon();
  await annotate(`ε ≥ ${epsilon.toFixed(2)}`);
  expect(epsilon).toBeGreaterThan(7);
});

test('a build without clipping fails', async ({ annotate }) => {
  useKernelSet('typescript');
  vi.spyOn(clipping, 'clippingWeight').mockReturnValue(1);
  const epsilon = await auditedEpsilon();
  await annotate(`ε ≥ ${epsilon.toFixed(2)}`);
  expect(epsilon).toBeGreaterThan(15);
});
