// y_l = sum over p of conj(T[codes[p][l]]) * x_p, exactly, for chains l = 0, 1. Latency: one clock.
// Buses hold their words in the order of the vector files, the first in the lowest bits.
module phase_network #(
    parameter PATHS = 4,
    parameter STATES = 64,
    parameter CODE_WIDTH = 6,
    parameter SAMPLE_WIDTH = 16,
    parameter PHASOR_WIDTH = 24,
    parameter SUM_WIDTH = 43,
    parameter TABLE_FILE = "phasors.hex"
) (
    input  wire                            clock,
    input  wire [2*PATHS*SAMPLE_WIDTH-1:0] paths,   // [path][re, im]
    input  wire [2*PATHS*CODE_WIDTH-1:0]   codes,   // [path][chain]
    output reg  [4*SUM_WIDTH-1:0]          chains   // [chain][re, im]
);
    reg signed [PHASOR_WIDTH-1:0] phasors[0:2*STATES-1];
    initial $readmemh(TABLE_FILE, phasors);

    reg signed [SAMPLE_WIDTH-1:0] x_re, x_im;
    reg signed [PHASOR_WIDTH-1:0] t_re, t_im;
    reg signed [SUM_WIDTH-1:0] re, im;
    reg [CODE_WIDTH-1:0] code;
    integer chain, path;

    always @(posedge clock)
        for (chain = 0; chain < 2; chain = chain + 1) begin
            re = 0;
            im = 0;
            for (path = 0; path < PATHS; path = path + 1) begin
                code = codes[(2*path+chain)*CODE_WIDTH+:CODE_WIDTH];
                t_re = phasors[{code, 1'b0}];
                t_im = phasors[{code, 1'b1}];
                {x_im, x_re} = paths[2*path*SAMPLE_WIDTH+:2*SAMPLE_WIDTH];
                re = re + t_re * x_re + t_im * x_im;
                im = im + t_re * x_im - t_im * x_re;
            end
            chains[2*chain*SUM_WIDTH+:2*SUM_WIDTH] <= {im, re};
        end
endmodule
