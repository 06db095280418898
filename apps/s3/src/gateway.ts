import { randomBytes } from 'node:crypto';
import { Authenticator, authorize } from '@kelp/iam';
import { healthReply, type HttpHandler, type HttpReply, type HttpRequest } from '@kelp/service';
import type { Backend } from './backend';
import { Call } from './call';
import { errorReply } from './error-reply';
import { checkKeyLength, parseRequest } from './request';
import { route } from './router';
import { refuseUnbuiltHeaders } from './unbuilt';

/** The way of every request: parse, authenticate, route, authorize, run. */
export class Gateway implements HttpHandler {
  readonly #authenticator: Authenticator;
  readonly #idPrefix = randomBytes(4).toString('hex').toUpperCase();

  constructor(private readonly backend: Backend) {
    this.#authenticator = new Authenticator(
      (accessKey) => backend.credentialOf(accessKey),
      backend.runtime.clock,
    );
  }

  async handle(http: HttpRequest): Promise<HttpReply> {
    // A signed request for /healthz means a bucket of that name.
    const isUnsigned = http.headers.authorization === undefined && !/Signature=/.test(http.query);
    const health = isUnsigned && healthReply(http, () => this.backend.checkReady());
    if (health) return health;

    const request = parseRequest(http);
    if (!isUnsigned && !this.backend.isLinked) await this.backend.waitForLink();
    const authentication = this.#authenticator.authenticate(request);
    const operation = route(request);
    authorize(authentication.identity, operation.needs);

    const call = new Call(this.#idOf(http), request, authentication, operation.needs, this.backend);
    refuseUnbuiltHeaders(call.headers);
    checkKeyLength(request.key);
    const reply = await operation.run(call);
    reply.headers['x-amz-request-id'] = call.id;
    return reply;
  }

  explain(failure: unknown, http: HttpRequest): HttpReply {
    return errorReply(failure, http, this.#idOf(http), this.backend.runtime.log);
  }

  #idOf({ serial }: HttpRequest): string {
    return this.#idPrefix + String(serial).padStart(8, '0');
  }
}
