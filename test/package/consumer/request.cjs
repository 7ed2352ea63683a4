const { stepwire } = require('stepwire');

stepwire.get(process.argv[2]).then(({ data }) => console.log(JSON.stringify(data)));
