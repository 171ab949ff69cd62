// Importing ml-matrix takes about 50 ms, and most runs never need it. `require` takes a fifth of that, and waits for the
// first call, in Node and in a bundle alike.
exports.loadMatrices = () => require("ml-matrix");
