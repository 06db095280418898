import { parseFlags, UsageError } from '@kelp/service';
import { expect, test } from 'vitest';
import { findCommand } from './commands';

/** Nothing is bound: this is only what the command line asks for. */
function plan(line) {
  const [name, ...args] = line.split(' ');
  const command = findCommand(name);
  return command.roles(parseFlags(command.flags, args), {});
}

const bindHosts = (line) => Object.values(plan(line)).flatMap((role) => role?.listen.bindHost ?? []);

test.for(['mini', 'server -s3', 'master', 'volume', 'filer', 's3'])('%s binds to loopback', (line) => {
  expect(new Set(bindHosts(line))).toEqual(new Set(['127.0.0.1']));
});

test.for([
  'mini -ip=192.0.2.1',
  'mini -ip.bind=0.0.0.0',
  'server -ip.bind=::',
  'master -ip=kelp.example',
  'volume -ip=127.0.0.1.example',
  'filer -ip=0.0.0.0',
])('%s needs -insecure', (line) => {
  expect(() => plan(line)).toThrow(UsageError);
  expect(() => plan(line)).toThrow('add -insecure');
  expect(bindHosts(`${line} -insecure`)[0]).toBe(line.split('=')[1]);
});

test('the S3 port, which asks for keys, may be opened alone', () => {
  expect(bindHosts('s3 -ip.bind=0.0.0.0')).toEqual(['0.0.0.0']);
  expect(bindHosts('mini -s3.ip.bind=0.0.0.0')).toEqual(['127.0.0.1', '127.0.0.1', '127.0.0.1', '0.0.0.0']);
});

test.for([
  ['-ip.bind=0.0.0.0', '127.0.0.1'],
  ['-ip.bind=192.0.2.1', '192.0.2.1'],
  ['-ip.bind=0.0.0.0 -ip=kelp.example', 'kelp.example'],
])('with %s, others are told to use %s', ([flags, host]) => {
  expect(plan(`volume -insecure ${flags}`).volume.listen.host).toBe(host);
});
