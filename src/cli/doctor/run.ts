import { examine } from './examine.js';
import { toJson, toText } from './print.js';

export async function runDoctor(asJson: boolean): Promise<void> {
  const report = await examine();
  console.log('%s', asJson ? toJson(report) : toText(report));
  if (!report.ok) process.exitCode = 1;
}
