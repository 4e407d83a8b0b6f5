// A radio link whose signal fades through three levels. The weaker it is, the more frames are lost.

dtmc

const double FADE;  // the chance that the signal starts to fade in a step

formula loss = level=0 ? 0.0001 : level=1 ? 0.05 : 0.6;

module signal
  level : [0..2] init 0;

  [frame] level=0 -> FADE : (level'=1) + 1-FADE : true;
  [frame] level=1 -> 0.1 : (level'=2) + 0.4 : (level'=0) + 0.5 : true;
  [frame] level=2 -> 0.35 : (level'=1) + 0.65 : true;
endmodule

module receiver
  lost : bool init false;

  [frame] true -> loss : (lost'=true) + 1-loss : (lost'=false);
endmodule

label "lost" = lost;
