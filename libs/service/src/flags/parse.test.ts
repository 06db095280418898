import { expect, test } from 'vitest';
import { flag } from './flag';
import { parseFlags, UsageError } from './parse';

const known = {
  dir: flag.list(flag.text('FOLDER', 'data', '')),
  's3.port': flag.integer(8333, [0, 65_535], ''),
  insecure: flag.switch(false, ''),
  grace: flag.duration('1m', '1s', ''),
  master: flag.address('localhost:9333', ''),
};

test.for([
  ['-s3.port=1', 's3.port', 1],
  ['--s3.port 1', 's3.port', 1],
  ['-s3.port=1 -s3.port=2 --', 's3.port', 2],
  ['-insecure', 's3.port', 8333],
  ['--insecure -dir x', 'insecure', true],
  ['-insecure=false', 'insecure', false],
  ['-dir=a=b,c', 'dir', ['a=b', 'c']],
  ['-grace=1h1.5s', 'grace', 3_601_500],
  ['-master=[::1]:1.2', 'master', { host: '::1', port: 1, grpcPort: 2 }],
])('%s sets %s to %j', ([line, name, value]) => {
  expect(parseFlags(known, line.split(' ')).get(known[name])).toEqual(value);
});

test.for([
  ['-port=1', 'did you mean -s3.port?'],
  ['-INSECURE', 'did you mean -insecure?'],
  ['-constructor', 'unknown flag'],
  ['dir=x', 'did you mean -dir?'],
  ['---dir=x', 'did you mean -dir?'],
  ['-insecure false', 'did you mean -insecure=false?'],
  ['-dir=x -insecure=true true', 'unexpected argument'],
  ['-dir -insecure', '-dir needs a value'],
  ['-s3.port=0x10', 'a whole number'],
  ['-s3.port=', 'a whole number'],
  ['-grace=5', 'such as 300ms'],
  ['-grace=5ms', 'from 1s'],
  ['-master=localhost', 'host:port'],
])('%s is refused', ([line, advice]) => {
  const parse = () => parseFlags(known, line.split(' '));
  expect(parse).toThrow(UsageError);
  expect(parse).toThrow(advice);
});

test.for(['true', '-dir=x true'])('the stray word in "%s" is not taken for the value of a switch', (line) => {
  expect(() => parseFlags(known, line.split(' '))).toThrow(/did you mean -[\w.]+\?$/);
});
