// A radio link that loses packets in bursts. One step is one packet.
//
// The link is clear most of the time. Now and then it fades, and loses far more packets until it
// recovers. Each step first sends a packet and then lets the link change.

dtmc

const double FADE = 0.0001;         // that a clear link begins to fade
const double RECOVER = 0.25;        // that a fade ends, so a fade lasts 4 packets on average
const double LOSS_CLEAR = 0.001;
const double LOSS_FADING = 0.3;

formula loss = fading ? LOSS_FADING : LOSS_CLEAR;

module packet
  lost : bool init false;  // the last packet

  [send] true -> loss : (lost'=true) + 1-loss : (lost'=false);
endmodule

module link
  fading : bool init false;

  [send] !fading -> FADE : (fading'=true) + 1-FADE : true;
  [send] fading -> RECOVER : (fading'=false) + 1-RECOVER : true;
endmodule

label "lost" = lost;
