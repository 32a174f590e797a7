export { GET } from '../../users/[name]/route';
