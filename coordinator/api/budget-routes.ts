import { z } from 'zod';
import { budgetReport, cap, datasetName, reportOn } from '../../src/privacy/budget.js';
import { Refusal } from '../refusal.js';
import { parseLocation } from '../storage/location.js';
import type { Api, Context } from './context.js';
import { budgetList } from './schemas.js';

const params = z.object({ name: datasetName });
const response = { 200: budgetReport };

export function addBudgetRoutes(api: Api, { leader }: Context): void {
  api.get('/budgets', { schema: { summary: 'List privacy budgets', response: { 200: budgetList } } }, () => {
    const { budgets } = leader();
    return { budgets: budgets.names().map((name) => reportOn(budgets.of(name))) };
  });

  api.get(
    '/budgets/:name',
    { schema: { summary: "A data set's privacy cap and charges", params, response } },
    (request) => {
      const [{ budgets, catalog }, { name }] = [leader(), request.params];
      if (budgets.has(name) || catalog.get(`dataset:${name}`)) return reportOn(budgets.of(name));
      throw new Refusal(404, `there is no data set or budget "${name}"; see "lacuna budget list"`);
    },
  );

  const summary = "Cap a data set's privacy loss, before or after its upload; only private methods may then read it";
  api.put(
    '/budgets/:name',
    { schema: { summary, params, body: cap, response } },
    async ({ params: { name }, body }) => {
      const current = leader();
      current.requireWritable();
      const stray = body.covers?.find((place) => !['file', 's3'].includes(parseLocation(place).kind));
      if (stray) throw new Refusal(422, `a cap covers file:/PATH and s3://BUCKET/KEY, and not ${stray}`);
      await current.budgets.setCap(name, body);
      return reportOn(current.budgets.of(name));
    },
  );
}
