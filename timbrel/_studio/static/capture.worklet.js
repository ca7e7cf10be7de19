// Hands the microphone's samples to the page, in blocks long enough to be worth a message.

const BLOCK = 2048;
const SWITCH_POWER = 10; // by which another channel must lead before it is taken

registerProcessor(
  "capture",
  class extends AudioWorkletProcessor {
    block = new Float32Array(BLOCK);
    filled = 0;
    energies = [];
    chosen = 0;

    // An interface's two inputs come as left and right. A mix of them would hide clipping in one.
    process([channels]) {
      channels.forEach((channel, index) => {
        this.energies[index] = channel.reduce((sum, x) => sum + x * x, this.energies[index] ?? 0);
        if (this.energies[index] > SWITCH_POWER * this.energies[this.chosen]) this.chosen = index;
      });
      for (const sample of channels[this.chosen] ?? channels[0] ?? []) {
        this.block[this.filled++] = sample;
        if (this.filled < BLOCK) continue;
        this.port.postMessage(this.block);
        this.filled = 0;
      }
      return true;
    }
  },
);
