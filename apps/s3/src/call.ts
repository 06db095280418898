import { bucketPrefix, type ContentClient } from '@kelp/client';
import { type Action, type Authentication, authorize } from '@kelp/iam';
import type { FilerApi } from '@kelp/rpc';
import { hasCode, type RequestHeaders, type Runtime } from '@kelp/service';
import type { Backend } from './backend';
import { invalidArgument } from './errors';
import { presignedHeaders, type S3Request } from './request';

const refreshesMax = 5;

/** One authenticated request, and all that its operation may use. */
export class Call {
  readonly headers: RequestHeaders;
  readonly filer: FilerApi;
  readonly content: ContentClient;
  readonly runtime: Runtime;

  constructor(
    readonly id: string,
    readonly request: S3Request,
    readonly authentication: Authentication,
    private readonly action: Action,
    readonly backend: Backend,
  ) {
    this.headers = authentication.presigned ? presignedHeaders(request) : request.headers;
    this.filer = backend.filer;
    this.content = backend.content;
    this.runtime = backend.runtime;
  }

  /** The filer's path of the request's object. */
  get path(): string {
    return bucketPrefix(this.request.bucket) + this.request.key;
  }

  parameter(name: string): string | undefined {
    return this.request.query.find(([candidate]) => candidate === name)?.[1];
  }

  integerParameter(name: string, fallback: number, [min, max] = [0, 2 ** 31 - 1]): number {
    const text = this.parameter(name);
    const value = text ? Number(/^\d+$/.exec(text)?.[0]) : fallback;
    if (value >= min && value <= max) return value;
    throw invalidArgument(name, text ?? '', `${name} must be a whole number from ${min} to ${max}.`);
  }

  /**
   * Calls the filer under the bucket's settings as this gateway knows them. If they have changed,
   * the filer refuses; the gateway then fetches them, authorizes again and repeats the call.
   */
  async inBucket<Result>(
    use: (bucketRevision: string) => Promise<Result>,
    bucket = this.request.bucket,
    action = this.action,
  ): Promise<Result> {
    for (let refreshes = 0; ; refreshes++) {
      const { revision } = await this.backend.bucket(bucket);
      authorize(this.authentication.identity, action);
      try {
        return await use(revision);
      } catch (error) {
        if (!hasCode(error, 'StaleSettings') || refreshes === refreshesMax) throw error;
        this.backend.forgetBucket(bucket);
      }
    }
  }
}
