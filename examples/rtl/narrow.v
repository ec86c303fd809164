// narrow(S, value, shift) of docs/datapath.md: value / 2^shift, rounded, then limited.
// The shift runs from -MAX_LEFT to MAX_RIGHT. Tie it to a constant and the shifter folds away.
module narrow #(
    parameter IN_WIDTH = 32,
    parameter WIDTH = 16,
    parameter ROUNDING = 0,  // half-even, half-up, half-away, floor, ceiling, toward-zero
    parameter OVERFLOW = 0,  // saturate, wrap
    parameter MAX_LEFT = 0,
    parameter MAX_RIGHT = 16
) (
    input  wire signed [IN_WIDTH-1:0] value,
    input  wire signed [7:0]          shift,
    output wire signed [WIDTH-1:0]    word
);
    // The value is lined up with MAX_RIGHT + 2 bits below the point, so no shift loses a bit.
    localparam POINT = MAX_RIGHT + 2;
    localparam WHOLE = (IN_WIDTH + MAX_LEFT > WIDTH ? IN_WIDTH + MAX_LEFT : WIDTH) + 1;

    wire signed [WHOLE+POINT-1:0] extended = value;
    wire        [7:0]             left = POINT - shift;
    wire signed [WHOLE+POINT-1:0] aligned = extended <<< left;

    wire negative = value[IN_WIDTH-1];
    wire odd = aligned[POINT];
    wire half = aligned[POINT-1];
    wire sticky = |aligned[POINT-2:0];
    wire up = ROUNDING == 0 ? half & (sticky | odd)
            : ROUNDING == 1 ? half
            : ROUNDING == 2 ? half & (sticky | ~negative)
            : ROUNDING == 3 ? 1'b0
            : ROUNDING == 4 ? half | sticky
            : (half | sticky) & negative;

    wire [WHOLE-1:0] rounded = aligned[WHOLE+POINT-1:POINT] + up;
    wire fits = &rounded[WHOLE-1:WIDTH-1] | ~|rounded[WHOLE-1:WIDTH-1];

    assign word = fits || OVERFLOW == 1 ? rounded[WIDTH-1:0] : {negative, {WIDTH-1{~negative}}};
endmodule
