import { instrument } from 'spanlight';

export class Orders {
  @instrument({ skip: ['card'] })
  async place(orderId: string, card: string) {
    return `${orderId} ${card.length}`;
  }
}
