require('./capture.cjs')('first');
