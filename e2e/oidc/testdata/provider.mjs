// Runs oidc-provider on a free loopback port, and prints its URL. It then reads one line of
// JSON that registers its clients, prints "ready", and serves until its input closes.
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import Provider from 'oidc-provider';

console.info = console.error; // its notices stay out of what the test reads

const server = createServer().listen(0, '127.0.0.1');
await once(server, 'listening');
const issuer = `http://127.0.0.1:${server.address().port}`;
const input = createInterface({ input: process.stdin }).on('close', () => process.exit());
console.log(issuer);
const clients = JSON.parse((await once(input, 'line'))[0]);

const provider = new Provider(issuer, {
  clients,
  jwks: { keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })] },
  cookies: { keys: ['test'] },
  features: { backchannelLogout: { enabled: true } },
  claims: { openid: ['sub'], email: ['email'] },
  conformIdTokenClaims: false, // so that the ID token has the email address
  findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, email: `${sub}@example.com` }) }),
  // By default it calls no loopback address. This allows the registered logout URLs alone.
  fetch: (url, { dispatcher, ...options }) => {
    if (!clients.some((client) => client.backchannel_logout_uri === String(url))) throw new Error(`unexpected request to ${url}`);
    return fetch(url, options);
  },
});
provider.on('backchannel.error', (_, err) => console.error('back channel:', err.message));
server.on('request', provider.callback());
console.log('ready');
