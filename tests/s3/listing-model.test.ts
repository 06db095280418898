// Every listing, held against a sorted array.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { at, list, listPage, putKeys, s3, startUpload, succeeds, textsOf, useStore } from './store';

useStore();

const awkward = [...'\0\x01\n\r %&+-.0<\\\x7f\xff\ud7ff\ue000\uff5e\uffff\u{10000}\u{1f600}\u{10ffff}'];
const byBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

/** Each run draws on a few characters only, so that keys, prefixes and delimiters overlap often. */
const scenarios = fc.subarray(awkward, { minLength: 1, maxLength: 2 }).chain((characters) => {
  const unit = fc.constantFrom('a', '/', ...characters);
  const text = (minLength, maxLength) => fc.string({ unit, minLength, maxLength });
  const query = fc.record({
    prefix: text(0, 2),
    delimiter: text(0, 2),
    after: fc.oneof(fc.constant(''), text(1, 4)),
    size: fc.integer({ min: 1, max: 6 }),
    isEncoded: fc.boolean(),
  });
  return fc.record({
    keys: fc.array(text(1, 5), { maxLength: 25, size: 'max' }),
    queries: fc.array(query, { minLength: 6, maxLength: 6 }),
  });
});

/** The pages of a listing of `entries`, which are `{ key }` and whatever else should be compared. */
function expectedPages(entries, { prefix, delimiter, after, size }) {
  const items = [];
  for (const entry of entries.toSorted((a, b) => byBytes(a.key, b.key))) {
    if (!entry.key.startsWith(prefix)) continue;
    const cut = delimiter ? entry.key.indexOf(delimiter, prefix.length) : -1;
    const name = cut < 0 ? entry.key : entry.key.slice(0, cut + delimiter.length);
    if (byBytes(name, after) <= 0) continue;
    if (cut < 0) items.push({ entry });
    else if (items.at(-1)?.prefix !== name) items.push({ prefix: name });
  }
  return Array.from({ length: Math.max(1, Math.ceil(items.length / size)) }, (_, index) => {
    const page = items.slice(index * size, (index + 1) * size);
    return {
      entries: page.flatMap((item) => item.entry ?? []),
      prefixes: page.flatMap((item) => item.prefix ?? []),
    };
  });
}

/** How each listing starts, and how it goes on from a page. */
const listings = {
  v1: {
    first: ({ after, size }) => ({ marker: after, 'max-keys': size }),
    next: (page, decode) => ({ marker: decode(page.field('NextMarker') ?? page.keys.at(-1)) }),
  },
  v2: {
    first: ({ after, size }) => ({ 'list-type': 2, 'start-after': after, 'max-keys': size }),
    next: (page) => ({ 'continuation-token': page.field('NextContinuationToken') }),
  },
  uploads: {
    first: ({ after, size }) => ({ uploads: '', 'key-marker': after, 'max-uploads': size }),
    next: (page, decode) => ({
      'key-marker': decode(page.field('NextKeyMarker')),
      'upload-id-marker': page.field('NextUploadIdMarker'),
    }),
  },
};

async function expectListing({ first, next }, entries, query) {
  const { prefix, delimiter, isEncoded } = query;
  const decode = isEncoded ? decodeURIComponent : (text) => text;
  const settings = { prefix, delimiter, ...(isEncoded && { 'encoding-type': 'url' }), ...first(query) };
  const pages = expectedPages(entries, query);
  let position = {};
  for (const expected of pages) {
    const page = await listPage({ ...settings, ...position });
    const ids = textsOf(page.text, 'UploadId');
    expect({
      entries: page.keys.map((key, index) => ({ key: decode(key), id: ids[index] })),
      prefixes: page.prefixes.map(decode),
    }).toEqual(expected);
    expect(page.isTruncated).toBe(expected !== pages.at(-1));
    if (page.isTruncated) position = next(page, decode);
  }
}

test('both object listings agree with a sorted array', async () => {
  const property = fc.asyncProperty(scenarios, async ({ keys, queries }) => {
    const entries = [...new Set(keys)].map((key) => ({ key }));
    await putKeys(keys);
    try {
      for (const query of queries) {
        await Promise.all(
          [listings.v1, listings.v2].map((listing) => expectListing(listing, entries, query)),
        );
      }
    } finally {
      await Promise.all(keys.map((key) => succeeds(s3.delete(at(key)))));
    }
  });
  await fc.assert(property, { numRuns: 60 });
  expect((await list()).keys).toEqual([]);
});

test('the listing of uploads agrees with a sorted array', async () => {
  const property = fc.asyncProperty(scenarios, async ({ keys, queries }) => {
    const withRepeats = [...keys, ...keys.slice(0, 5)];
    const uploads = await Promise.all(withRepeats.map((key) => startUpload(key)));
    const entries = withRepeats
      .map((key, index) => ({ key, id: uploads[index].uploadId }))
      .sort((a, b) => byBytes(a.id, b.id));
    try {
      for (const query of queries) await expectListing(listings.uploads, entries, query);
    } finally {
      await Promise.all(uploads.map((upload) => succeeds(upload.abort())));
    }
  });
  await fc.assert(property, { numRuns: 30 });
});

test('parts are listed by number at any page size', async () => {
  const numbers = [1, 2, 9, 10, 11, 255, 256, 1000, 9999, 10_000];
  const upload = await startUpload('k');
  await Promise.all(numbers.toReversed().map((number) => succeeds(upload.put(number, 'part'))));

  for (const size of [1, 3, 5, 10, 11]) {
    let marker = 0;
    for (let from = 0; from < numbers.length; from += size) {
      const { text } = await upload.parts({ 'max-parts': size, 'part-number-marker': marker });
      expect(textsOf(text, 'PartNumber').map(Number)).toEqual(numbers.slice(from, from + size));
      expect(textsOf(text, 'IsTruncated')).toEqual([String(from + size < numbers.length)]);
      [marker] = textsOf(text, 'NextPartNumberMarker');
    }
  }
  for (const marker of [10_000, 65_536, 100_000, 2 ** 31 - 1]) {
    const { status, text } = await upload.parts({ 'part-number-marker': marker });
    expect([status, textsOf(text, 'PartNumber')], `after ${marker}`).toEqual([200, []]);
  }
});
