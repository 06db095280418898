import type { Action } from '@kelp/iam';
import type { HttpReply } from '@kelp/service';
import type { Call } from './call';
import { createBucket, deleteBucket, getBucketLocation, headBucket, listBuckets } from './operations/buckets';
import { completeMultipartUpload } from './operations/complete-upload';
import { copyObject, uploadPartCopy } from './operations/copy';
import { deleteObject, deleteObjects } from './operations/delete';
import { getObject } from './operations/get-object';
import { listObjects, listObjectsV2 } from './operations/list-objects';
import { listMultipartUploads, listParts } from './operations/list-uploads';
import { abortMultipartUpload, createMultipartUpload, uploadPart } from './operations/multipart';
import { putObject } from './operations/put-object';
import type { Target } from './request';

export interface Operation {
  readonly name: string;
  readonly method: string;
  readonly target: Target;
  /** The request's subresources in order, joined by `&`; `+copy` stands for x-amz-copy-source. */
  readonly selector: string;
  readonly needs: Action;
  readonly run: (call: Call) => Promise<HttpReply>;
}

type Row = [string, string, Target, string, Action, Operation['run']];

// prettier-ignore
const rows: Row[] = [
  // name                     method    target     selector         needs                            run
  ['ListBuckets',             'GET',    'service', '',              's3:ListAllMyBuckets',           listBuckets],
  ['CreateBucket',            'PUT',    'bucket',  '',              's3:CreateBucket',               createBucket],
  ['HeadBucket',              'HEAD',   'bucket',  '',              's3:ListBucket',                 headBucket],
  ['GetBucketLocation',       'GET',    'bucket',  'location',      's3:GetBucketLocation',          getBucketLocation],
  ['DeleteBucket',            'DELETE', 'bucket',  '',              's3:DeleteBucket',               deleteBucket],
  ['ListObjects',             'GET',    'bucket',  '',              's3:ListBucket',                 listObjects],
  ['ListObjectsV2',           'GET',    'bucket',  'list-type',     's3:ListBucket',                 listObjectsV2],
  ['DeleteObjects',           'POST',   'bucket',  'delete',        's3:DeleteObject',               deleteObjects],
  ['ListMultipartUploads',    'GET',    'bucket',  'uploads',       's3:ListBucketMultipartUploads', listMultipartUploads],
  ['PutObject',               'PUT',    'object',  '',              's3:PutObject',                  putObject],
  ['GetObject',               'GET',    'object',  '',              's3:GetObject',                  getObject],
  ['HeadObject',              'HEAD',   'object',  '',              's3:GetObject',                  getObject],
  ['CopyObject',              'PUT',    'object',  '+copy',         's3:PutObject',                  copyObject],
  ['DeleteObject',            'DELETE', 'object',  '',              's3:DeleteObject',               deleteObject],
  ['CreateMultipartUpload',   'POST',   'object',  'uploads',       's3:PutObject',                  createMultipartUpload],
  ['UploadPart',              'PUT',    'object',  'uploadId',      's3:PutObject',                  uploadPart],
  ['UploadPartCopy',          'PUT',    'object',  'uploadId+copy', 's3:PutObject',                  uploadPartCopy],
  ['ListParts',               'GET',    'object',  'uploadId',      's3:ListMultipartUploadParts',   listParts],
  ['CompleteMultipartUpload', 'POST',   'object',  'uploadId',      's3:PutObject',                  completeMultipartUpload],
  ['AbortMultipartUpload',    'DELETE', 'object',  'uploadId',      's3:AbortMultipartUpload',       abortMultipartUpload],
];

export const operations: readonly Operation[] = rows.map(([name, method, target, selector, needs, run]) => {
  return { name, method, target, selector, needs, run };
});
