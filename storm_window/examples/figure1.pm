// The chain in Figure 1
// of Brihaye, Delgrange, Oualhadj and Randour, LMCS 16(4), 2020.
// Parity holds on every run, but the wait in s=2 exceeds every bound again and again,
// so every window objective has probability 0.

dtmc

module figure1
  s : [1..3] init 1;

  [a] s=1 -> (s'=2);
  [b] s=2 -> 1/2 : true + 1/2 : (s'=3);
  [c] s=3 -> (s'=1);
endmodule

rewards "priority"
  s=1 : 1;
  s=2 : 2;
endrewards

rewards "weight"
  [a] true : -1;
  [c] true : 1;
endrewards
