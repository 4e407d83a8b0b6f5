// A file goes frame by frame over a channel with bursts of loss, with a growing time-out.

dtmc

const int FRAMES;

module sender
  frame : [0..FRAMES] init 0;
  burst : bool init false;
  tries : [0..4] init 0;
  pause : [0..4] init 0;
  acked : bool init true;

  [] frame<FRAMES & pause>0 -> (pause'=pause-1);
  [] frame<FRAMES & pause=0 & !burst ->
      0.999 : (frame'=frame+1) & (tries'=0) & (acked'=true)
    + 0.001 : (burst'=true) & (acked'=false);
  [] frame<FRAMES & pause=0 & burst ->
      0.5 : (burst'=false)
    + 0.5 : (tries'=min(4, tries+1)) & (pause'=tries);
  [] frame=FRAMES -> true;
endmodule

label "pending" = !acked;
label "acked" = acked;
