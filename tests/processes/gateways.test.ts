import { expect, test } from 'vitest';
import { deploy, succeeded } from '../support/deployment';
import { spawnKelp } from '../support/processes';
import { RawS3 } from '../support/raw-s3';

/** The second one is given no keys, and learns them from the filer. */
async function twoGateways() {
  const store = await deploy('four processes');
  const { url } = await spawnKelp(['s3', '-port=0', `-filer=${store.addresses.filer}`]).listening('s3');
  return [store.s3, new RawS3({ endpoint: url, ...store.keys })];
}

test('one of the puts that race with If-None-Match through two gateways wins', async () => {
  const gateways = await twoGateways();
  const headers = { 'if-none-match': '*' };
  for (let round = 0; round < 20; round++) {
    const path = `/bucket/${round}`;
    const racers = Array.from({ length: 8 }, (_, at) => gateways[at % 2].put(path, `by ${at}`, { headers }));
    const statuses = (await Promise.all(racers)).map(({ status }) => status);
    expect(statuses.toSorted()).toEqual([200, ...Array(7).fill(412)]);
    for (const s3 of gateways) expect((await s3.get(path)).text).toBe(`by ${statuses.indexOf(200)}`);
  }
});

test('a gateway sees at once that another has deleted a bucket, or made it again', async () => {
  const [first, second] = await twoGateways();
  for (const request of ['PUT /bucket/key', 'GET /bucket/key', 'DELETE /bucket/key', 'GET /bucket']) {
    const send = () => second.send(...request.split(' '));
    succeeded(await second.get('/bucket'));
    succeeded(await first.delete('/bucket'));
    expect((await send()).code, request).toBe('NoSuchBucket');

    succeeded(await first.put('/bucket'));
    succeeded(await second.get('/bucket'));
    succeeded(await first.delete('/bucket'));
    succeeded(await first.put('/bucket'));
    succeeded(await first.put('/bucket/key', 'new'));
    expect((await send()).status, request).toBeLessThan(300);
    succeeded(await first.delete('/bucket/key'));
  }
});
