import * as oauth from 'oauth4webapi';
import { errorOf } from './errors';
import type { OAuth2Settings } from './settings';
import { signingKey } from './signing-key';
import { type Answer, grantsToken } from './transport';

/** The errors that a provider gives only after it has accepted the client (RFC 6749, section 5.2; RFC 8707). */
const ABOUT_THE_GRANT: readonly unknown[] = [
  'invalid_grant',
  'invalid_scope',
  'invalid_target',
  'unsupported_grant_type',
];

/** Whether the provider may have refused the client's method of authentication. */
function refusesClient(answer: Answer): boolean {
  if (grantsToken(answer)) return false;
  const error = errorOf(answer);
  const refused = [400, 401, 403].includes(answer.status) || (answer.status === 200 && error !== undefined);
  return refused && !ABOUT_THE_GRANT.includes(error);
}

/** Every encoding in which a request holds its credentials, so that each can be removed from error messages. */
function spellings(body: URLSearchParams, headers: Headers): string[] {
  const basic = headers.get('authorization')?.slice('Basic '.length);
  const fields = ['client_secret', 'client_assertion', 'refresh_token'].flatMap((name) => body.getAll(name));
  const encoded = fields.map((value) => new URLSearchParams({ value }).toString().slice('value='.length));
  return [...fields, ...encoded, ...(basic ? [basic, atob(basic).split(':')[1] as string] : [])];
}

/**
 * Authenticates the client to the provider. A secret is tried in the Basic header and then in the body, and the method
 * that worked is kept for later requests.
 */
export class ClientAuthentication {
  #ways: readonly oauth.ClientAuth[];
  readonly #secret: string | undefined;

  constructor({ clientSecret, privateKey, keyId }: OAuth2Settings) {
    this.#secret = clientSecret;
    const load = privateKey === undefined ? undefined : signingKey(privateKey, keyId);
    if (load) this.#ways = [async (...request) => oauth.PrivateKeyJwt(await load())(...request)];
    else if (clientSecret) this.#ways = [oauth.ClientSecretBasic(clientSecret), oauth.ClientSecretPost(clientSecret)];
    else this.#ways = [oauth.None()];
  }

  /**
   * Tries each method of authentication in turn. Gives the most informative answer, all the answers, and the secrets to
   * remove from any error message, longest first.
   */
  async send(
    request: (way: oauth.ClientAuth) => Promise<Answer>,
  ): Promise<{ answer: Answer; answers: Answer[]; secrets: string[] }> {
    const secrets = this.#secret ? [this.#secret] : [];
    const answers: Answer[] = [];
    let mostInformative: Answer | undefined;
    for (const way of this.#ways) {
      const answer = await request(async (server, client, body, headers) => {
        await way(server, client, body, headers);
        secrets.push(...spellings(body, headers));
      });
      answers.push(answer);
      if (!refusesClient(answer)) {
        if (grantsToken(answer) || ABOUT_THE_GRANT.includes(errorOf(answer))) this.#ways = [way];
        mostInformative = answer;
        break;
      }
      if (!mostInformative || errorOf(mostInformative) !== 'invalid_client') mostInformative = answer;
    }
    return { answer: mostInformative as Answer, answers, secrets: secrets.sort((a, b) => b.length - a.length) };
  }
}
