import { errorMessage } from '../shared/error-details.js';
import { warnOnce } from '../shared/warn.js';
import type { MessageListener } from './contracts.js';

/** What a listener throws must reach neither the publisher nor a socket's event handler, where it would end the process. */
export function guarded(listener: MessageListener): MessageListener {
  function attempt(call: () => void): void {
    try {
      call();
    } catch (error) {
      warnOnce(`A listener for a backend's messages threw: ${errorMessage(error)}`, 'message listener');
    }
  }
  return {
    message: (text) => attempt(() => listener.message(text)),
    listening: (isListening) => attempt(() => listener.listening(isListening)),
  };
}
