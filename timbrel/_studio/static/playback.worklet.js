// Plays the server's blocks on the audio thread, and asks for more as it uses them.
//
// `depth` blocks are on order or in hand at any time, so that is the delay that the page adds. It
// grows at each gap in the sound, and shrinks again while there is none.

const DEEPEST = 24;
const CALM_SECONDS = 2; // with no gap, before the depth falls by one
const GAP_FADE = 0.98; // for each sample, so that a gap does not begin with a click

class Playback extends AudioWorkletProcessor {
  constructor({ processorOptions: { block, depth } }) {
    super();
    this.block = block;
    this.depth = this.leastDepth = depth;
    this.queue = []; // of interleaved samples; an empty one says that silence follows
    this.index = this.played = this.asked = this.gaps = this.left = this.right = 0;
    this.flowing = false;
    this.changed = currentTime;
    this.port.onmessage = ({ data: link }) => {
      this.link = link;
      link.onmessage = ({ data }) => this.queue.push(new Float32Array(data));
    };
  }

  process(_, [[left, right]]) {
    for (let n = 0; n < left.length; n++) {
      this.advance();
      left[n] = this.left;
      right[n] = this.right;
    }
    if (this.depth > this.leastDepth && currentTime - this.changed > CALM_SECONDS) this.deepen(-1);
    const wanted = Math.floor(this.played / this.block) + this.depth;
    if (this.link && wanted > this.asked) this.link.postMessage((this.asked = wanted));
    return true;
  }

  advance() {
    while (this.queue.length && this.index === this.queue[0].length) {
      if (!this.queue.shift().length) this.flowing = false;
      this.index = 0;
    }
    if (this.queue.length) {
      this.left = this.queue[0][this.index++];
      this.right = this.queue[0][this.index++];
      this.played++;
      this.flowing = true;
      return;
    }
    this.left = Math.abs(this.left) > 1e-9 ? this.left * GAP_FADE : 0;
    this.right = Math.abs(this.right) > 1e-9 ? this.right * GAP_FADE : 0;
    if (this.flowing) {
      this.flowing = false;
      this.gaps++;
      this.deepen(1);
    }
  }

  deepen(blocks) {
    this.depth = Math.min(this.depth + blocks, DEEPEST);
    this.changed = currentTime;
    this.port.postMessage({ depth: this.depth, gaps: this.gaps });
  }
}

registerProcessor("playback", Playback);
