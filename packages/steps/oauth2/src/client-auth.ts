import * as oauth from 'oauth4webapi';
import { errorOf } from './errors';
import type { OAuth2Settings } from './settings';
import { signingKey } from './signing-key';
import { type Answer, grantsToken } from './transport';

/** A provider says these only once it has accepted the client (RFC 6749, section 5.2; RFC 8707). */
const ABOUT_THE_GRANT: readonly unknown[] = [
  'invalid_grant',
  'invalid_scope',
  'invalid_target',
  'unsupported_grant_type',
];

/** Whether the provider may have refused the way in which the client proved who it is. */
function refusesClient(answer: Answer): boolean {
  if (grantsToken(answer)) return false;
  const error = errorOf(answer);
  const refused = [400, 401, 403].includes(answer.status) || (answer.status === 200 && error !== undefined);
  return refused && !ABOUT_THE_GRANT.includes(error);
}

/** Every spelling in which a request holds its credentials, the longest first. */
function spellings(body: URLSearchParams, headers: Headers): string[] {
  const basic = headers.get('authorization')?.slice('Basic '.length);
  const fields = ['client_secret', 'client_assertion', 'refresh_token'].flatMap((name) => body.getAll(name));
  const encoded = fields.map((value) => new URLSearchParams({ value }).toString().slice('value='.length));
  return [...fields, ...encoded, ...(basic ? [basic, atob(basic).split(':')[1] as string] : [])];
}

/** How the client proves who it is. A secret is tried in the Basic header, then in the body, and the way that worked is kept. */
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

  /** Gives the answer that says most, all the answers, and the secrets that they must not be allowed to repeat. */
  async send(
    request: (way: oauth.ClientAuth) => Promise<Answer>,
  ): Promise<{ answer: Answer; answers: Answer[]; secrets: string[] }> {
    const secrets = this.#secret ? [this.#secret] : [];
    const answers: Answer[] = [];
    let telling: Answer | undefined;
    for (const way of this.#ways) {
      const answer = await request(async (server, client, body, headers) => {
        await way(server, client, body, headers);
        secrets.push(...spellings(body, headers));
      });
      answers.push(answer);
      if (!refusesClient(answer)) {
        if (grantsToken(answer) || ABOUT_THE_GRANT.includes(errorOf(answer))) this.#ways = [way];
        telling = answer;
        break;
      }
      if (!telling || errorOf(telling) !== 'invalid_client') telling = answer;
    }
    return { answer: telling as Answer, answers, secrets: secrets.sort((a, b) => b.length - a.length) };
  }
}
