// The chain in Figure 2
// of Brihaye, Delgrange, Oualhadj and Randour, LMCS 16(4), 2020.
// No bound serves all runs: DFW<=k of parity has probability 1 - 2^(1-k), while FW<=1 has 1.

dtmc

module figure2
  done : bool init false;

  [a] !done -> 1/2 : (done'=true) + 1/2 : true;
  [b] done -> true;
endmodule

rewards "priority"
  !done : 1;
endrewards

rewards "weight"
  [a] true : -1;
  [b] true : 1;
endrewards
