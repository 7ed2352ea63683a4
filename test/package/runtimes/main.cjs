require('./calls.cjs')(require('stepwire'), process.argv[2]).then((result) => console.log(JSON.stringify(result)));
