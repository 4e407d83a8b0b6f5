// figure2.pm with its probability left open: DFW<=k has probability 1 - (1-p)^(k-1).

dtmc

const double p;

module figure2
  done : bool init false;

  [a] !done -> p : (done'=true) + 1-p : true;
  [b] done -> true;
endmodule

rewards "priority"
  !done : 1;
endrewards
