import { certificates } from '#support/certificates';
import { freePorts, startProcess } from './process';

const TEMP_PATHS = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];

/**
 * nginx, serving its folder's `www/` at `url` and, over TLS, at `secureUrl`.
 *
 * `server` and `http` are extra config for those blocks: text, or a function of the folder. They can name
 * `ca.pem`, `cert.pem`, `key.pem` and any of `files`. `http2` offers h2 at `secureUrl`.
 */
export async function startNginx({ server = '', http = '', files = {}, http2 = false } = {}) {
  const [port, securePort] = await freePorts(2);
  const tls = await certificates();
  const text = (extra, folder) => (typeof extra === 'function' ? extra(folder) : extra);
  const config = (folder) => `
    daemon off;
    master_process off;
    pid nginx.pid;
    events { worker_connections 1024; }
    http {
      access_log off;
      ${TEMP_PATHS.map((name) => `${name}_temp_path ${name}_temp;`).join('\n')}
      types { text/plain txt; application/json json; }
      default_type application/octet-stream;
      ssl_certificate cert.pem;
      ssl_certificate_key key.pem;
      ssl_protocols TLSv1.2 TLSv1.3;
      server {
        listen 127.0.0.1:${port};
        listen 127.0.0.1:${securePort} ssl ${http2 ? 'http2' : ''};
        root www;
        ${text(server, folder)}
      }
      ${text(http, folder)}
    }`;
  const nginx = await startProcess({
    command: 'nginx',
    args: ['-p', './', '-c', 'nginx.conf', '-e', 'stderr'],
    debianPackage: 'nginx-light',
    port,
    files: (folder) => ({
      'nginx.conf': config(folder),
      'ca.pem': tls.ca,
      'cert.pem': tls.server.cert,
      'key.pem': tls.server.key,
      ...files,
    }),
  });
  return { ...nginx, url: `http://127.0.0.1:${port}`, secureUrl: `https://127.0.0.1:${securePort}`, certificates: tls };
}
