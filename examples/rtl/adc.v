// a_l = narrow(adc, y_l, SHIFT - gain_shift), with SHIFT = f.port_sample + f.phasor - f.adc.
// Latency: one clock.
module adc #(
    parameter SUM_WIDTH = 43,
    parameter WIDTH = 12,
    parameter SHIFT = 26,
    parameter ROUNDING = 0,
    parameter OVERFLOW = 0
) (
    input  wire                   clock,
    input  wire [4*SUM_WIDTH-1:0] chains,      // [chain][re, im]
    input  wire signed [5:0]      gain_shift,  // -16 to 16
    output reg  [4*WIDTH-1:0]     words        // [chain][re, im]
);
    wire signed [7:0] shift = SHIFT - gain_shift;
    wire [4*WIDTH-1:0] narrowed;

    genvar rail;
    generate
        for (rail = 0; rail < 4; rail = rail + 1) begin : rails
            narrow #(
                .IN_WIDTH(SUM_WIDTH), .WIDTH(WIDTH), .ROUNDING(ROUNDING), .OVERFLOW(OVERFLOW),
                .MAX_LEFT(SHIFT < 16 ? 16 - SHIFT : 0), .MAX_RIGHT(SHIFT > -16 ? SHIFT + 16 : 0)
            ) to_word (
                .value(chains[rail*SUM_WIDTH+:SUM_WIDTH]),
                .shift(shift),
                .word(narrowed[rail*WIDTH+:WIDTH])
            );
        end
    endgenerate

    always @(posedge clock) words <= narrowed;
endmodule
