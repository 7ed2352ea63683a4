require('./report.cjs')(require('stepwire'), require('stepwire/cookies'), require('stepwire/cache'));
