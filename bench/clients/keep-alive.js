import http from 'node:http';
import https from 'node:https';

// The default of 256 free sockets would force new connections with 500 in flight.
const options = { keepAlive: true, maxFreeSockets: 1024 };

export const agents = { http: new http.Agent(options), https: new https.Agent(options) };
