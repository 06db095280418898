import { execFile } from 'node:child_process';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { needProgram } from '../support/programs';
import { kelp, useStore } from './store';

useStore();

test('boto3 works at its default settings', async (context) => {
  needProgram(context, 'python3', ['-c', 'import boto3']);
  const env = {
    PATH: process.env.PATH,
    HOME: process.env.HOME,
    ENDPOINT: kelp.endpoint,
    AWS_ACCESS_KEY_ID: kelp.accessKeyId,
    AWS_SECRET_ACCESS_KEY: kelp.secretAccessKey,
    AWS_DEFAULT_REGION: kelp.region,
    AWS_CONFIG_FILE: devNull,
    AWS_EC2_METADATA_DISABLED: 'true',
  };
  const script = join(import.meta.dirname, 'boto3_client.py');
  const { stderr } = await promisify(execFile)('python3', [script], { env, signal: context.signal });
  expect(stderr).toMatch(/Ran [1-9]\d* tests.*\s+OK\s*$/);
});
