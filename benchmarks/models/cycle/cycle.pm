// Hard for searches that work in layers: one cycle of N states, N a multiple of 10.

dtmc

const int N;

module cycle
  s : [0..N-1] init 0;

  [] true -> (s'=mod(s+1, N));
endmodule

// Repaid every ten steps.
rewards "gain"
  true : mod(s, 10)=9 ? 9 : -1;
endrewards

// Repaid once a round.
rewards "debt"
  true : s=N-1 ? N-1 : -1;
endrewards
