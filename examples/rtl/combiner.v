// z = narrow(combined, conj(w_0) * a_0 + conj(w_1) * a_1, SHIFT),
// with SHIFT = f.adc + f.weight - f.combined. Latency: one clock.
module combiner #(
    parameter ADC_WIDTH = 12,
    parameter WEIGHT_WIDTH = 24,
    parameter WIDTH = 24,
    parameter SHIFT = 13,
    parameter ROUNDING = 0,
    parameter OVERFLOW = 0
) (
    input  wire                      clock,
    input  wire [4*ADC_WIDTH-1:0]    words,    // [chain][re, im]
    input  wire [4*WEIGHT_WIDTH-1:0] weights,  // [chain][re, im]
    output reg  [2*WIDTH-1:0]        combined  // [re, im]
);
    localparam SUM_WIDTH = ADC_WIDTH + WEIGHT_WIDTH + 2;
    localparam signed [7:0] SHIFT_WORD = SHIFT;

    wire signed [ADC_WIDTH-1:0] a0_re, a0_im, a1_re, a1_im;
    wire signed [WEIGHT_WIDTH-1:0] w0_re, w0_im, w1_re, w1_im;
    assign {a1_im, a1_re, a0_im, a0_re} = words;
    assign {w1_im, w1_re, w0_im, w0_re} = weights;

    wire signed [SUM_WIDTH-1:0] re = w0_re * a0_re + w0_im * a0_im + w1_re * a1_re + w1_im * a1_im;
    wire signed [SUM_WIDTH-1:0] im = w0_re * a0_im - w0_im * a0_re + w1_re * a1_im - w1_im * a1_re;
    wire [2*WIDTH-1:0] narrowed;

    genvar rail;
    generate
        for (rail = 0; rail < 2; rail = rail + 1) begin : rails
            narrow #(
                .IN_WIDTH(SUM_WIDTH), .WIDTH(WIDTH), .ROUNDING(ROUNDING), .OVERFLOW(OVERFLOW),
                .MAX_LEFT(SHIFT < 0 ? -SHIFT : 0), .MAX_RIGHT(SHIFT > 0 ? SHIFT : 0)
            ) to_word (
                .value(rail == 0 ? re : im),
                .shift(SHIFT_WORD),
                .word(narrowed[rail*WIDTH+:WIDTH])
            );
        end
    endgenerate

    always @(posedge clock) combined <= narrowed;
endmodule
