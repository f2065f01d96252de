import { createHash } from 'node:crypto';
import { Vault } from '../../src/privacy/vault.js';
import { Random } from '../../src/random.js';
import { writePlantedUsers } from './planted-users.mjs';

/** Known keys make a test of random noise repeatable. Nothing but a test can choose a key. */
export const secretOf = (name) => ({
  key: new Uint8Array(createHash('sha256').update(String(name)).digest()),
  journal: [],
});

export const vaultOf = (name) => new Vault(secretOf(name));

/** A planted tensor of users, items and contexts, with the options that a private fit of it needs. */
export function plantedUsers(folder, settings) {
  const { train, test } = writePlantedUsers(folder, new Random(20_251), settings);
  return {
    input: { path: train, modes: ['user', 'item', 'context'], shape: settings.shape },
    test: { path: test },
    options: { epsilon: 4, delta: 1e-5, privacyUnit: 'user', valueRange: [-5, 5] },
  };
}

/** The error on held-out entries, with each user folded in from the training file where the model has no users. */
export async function heldOutRmse(method, model, history, test) {
  const quiet = () => {};
  const whole = model.parameters.foldIn ? await method.abilities(model).foldIn(history, quiet) : model;
  return (await method.abilities(whole).evaluate(test, quiet)).rmse;
}
