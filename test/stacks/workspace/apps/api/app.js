import { ask, load } from 'data';
import { span } from 'spanlight';

await span('work', () => Promise.all([load('key'), ask()]));
