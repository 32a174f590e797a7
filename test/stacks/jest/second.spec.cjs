require('./capture.cjs')('second');
