// Plays the stimulus of three blocks and writes their output for `fahm vectors check`.
// It never reads the expected words. The vectors need a phase table, so not --phase-bits ideal.
//
//   iverilog -I vectors/include -o simulation examples/rtl/*.v && mkdir -p output && vvp simulation
`ifndef VECTORS
`define VECTORS "vectors"
`endif
`ifndef OUTPUT
`define OUTPUT "output"
`endif

module testbench;
    `include "fahm_vectors.vh"

    localparam SAMPLE = FAHM_FORMAT_PORT_SAMPLE_WIDTH;
    localparam CODE = FAHM_PHASE_NETWORK_CODES_WIDTH;
    localparam SUM = FAHM_PHASE_NETWORK_CHAINS_WIDTH;
    localparam ADC = FAHM_FORMAT_ADC_WIDTH;
    localparam WEIGHT = FAHM_FORMAT_WEIGHT_WIDTH;
    localparam COMBINED = FAHM_FORMAT_COMBINED_WIDTH;

    reg clock = 0;
    reg [2*FAHM_PATHS*SAMPLE-1:0] paths;
    reg [2*FAHM_PATHS*CODE-1:0] codes;
    reg [4*SUM-1:0] adc_in;
    reg signed [5:0] gain_shift;
    reg [4*ADC-1:0] combiner_in;
    reg [4*WEIGHT-1:0] weights;
    wire [4*SUM-1:0] chains;
    wire [4*ADC-1:0] words;
    wire [2*COMBINED-1:0] combined;

    phase_network #(
        .PATHS(FAHM_PATHS), .STATES(FAHM_PHASE_STATES), .CODE_WIDTH(CODE), .SAMPLE_WIDTH(SAMPLE),
        .PHASOR_WIDTH(FAHM_FORMAT_PHASOR_WIDTH), .SUM_WIDTH(SUM),
        .TABLE_FILE({`VECTORS, "/tables/phasors.hex"})
    ) network (.clock(clock), .paths(paths), .codes(codes), .chains(chains));

    adc #(
        .SUM_WIDTH(SUM), .WIDTH(ADC),
        .SHIFT(FAHM_FORMAT_PORT_SAMPLE_FRACTION + FAHM_FORMAT_PHASOR_FRACTION
               - FAHM_FORMAT_ADC_FRACTION),
        .ROUNDING(FAHM_FORMAT_ADC_ROUNDING), .OVERFLOW(FAHM_FORMAT_ADC_OVERFLOW)
    ) converter (.clock(clock), .chains(adc_in), .gain_shift(gain_shift), .words(words));

    combiner #(
        .ADC_WIDTH(ADC), .WEIGHT_WIDTH(WEIGHT), .WIDTH(COMBINED),
        .SHIFT(FAHM_FORMAT_ADC_FRACTION + FAHM_FORMAT_WEIGHT_FRACTION
               - FAHM_FORMAT_COMBINED_FRACTION),
        .ROUNDING(FAHM_FORMAT_COMBINED_ROUNDING), .OVERFLOW(FAHM_FORMAT_COMBINED_OVERFLOW)
    ) adder (.clock(clock), .words(combiner_in), .weights(weights), .combined(combined));

    reg [SAMPLE-1:0] path_words[0:FAHM_PHASE_NETWORK_PATHS_SIZE-1];
    reg [CODE-1:0] code_words[0:FAHM_PHASE_NETWORK_CODES_SIZE-1];
    reg [SUM-1:0] chain_words[0:FAHM_ADC_CHAINS_SIZE-1];
    reg [FAHM_ADC_GAIN_SHIFT_WIDTH-1:0] shift_words[0:FAHM_ADC_GAIN_SHIFT_SIZE-1];
    reg [ADC-1:0] adc_words[0:FAHM_COMBINER_WORDS_SIZE-1];
    reg [WEIGHT-1:0] weight_words[0:FAHM_COMBINER_WEIGHTS_SIZE-1];
    reg [COMBINED-1:0] combined_words[0:FAHM_COMBINER_COMBINED_SIZE-1];
    integer file, setting, n, k;  // n counts the samples of all cases.

    task tick;
        begin
            #1 clock = 1;
            #1 clock = 0;
        end
    endtask

    initial begin
        $readmemh({`VECTORS, "/stimulus/phase_network.paths.hex"}, path_words);
        $readmemh({`VECTORS, "/stimulus/phase_network.codes.hex"}, code_words);
        file = $fopen({`OUTPUT, "/phase_network.chains.hex"}, "w");
        for (n = 0; n < FAHM_PHASE_NETWORK_CHAINS_SIZE / 4; n = n + 1) begin
            setting = n / FAHM_PHASE_NETWORK_SAMPLE_COUNT;
            for (k = 0; k < 2 * FAHM_PATHS; k = k + 1) begin
                paths[k*SAMPLE+:SAMPLE] = path_words[2*FAHM_PATHS*n+k];
                codes[k*CODE+:CODE] = code_words[2*FAHM_PATHS*setting+k];
            end
            tick;
            for (k = 0; k < 4; k = k + 1) $fdisplay(file, "%h", chains[k*SUM+:SUM]);
        end
        $fclose(file);

        $readmemh({`VECTORS, "/stimulus/adc.chains.hex"}, chain_words);
        $readmemh({`VECTORS, "/stimulus/adc.gain_shift.hex"}, shift_words);
        file = $fopen({`OUTPUT, "/adc.words.hex"}, "w");
        for (n = 0; n < FAHM_ADC_WORDS_SIZE / 4; n = n + 1) begin
            for (k = 0; k < 4; k = k + 1) adc_in[k*SUM+:SUM] = chain_words[4*n+k];
            gain_shift = shift_words[n/FAHM_ADC_SAMPLE_COUNT];
            tick;
            for (k = 0; k < 4; k = k + 1) $fdisplay(file, "%h", words[k*ADC+:ADC]);
        end
        $fclose(file);

        $readmemh({`VECTORS, "/stimulus/combiner.words.hex"}, adc_words);
        $readmemh({`VECTORS, "/stimulus/combiner.weights.hex"}, weight_words);
        for (n = 0; n < FAHM_COMBINER_COMBINED_SIZE / 2; n = n + 1) begin
            for (k = 0; k < 4; k = k + 1) begin
                combiner_in[k*ADC+:ADC] = adc_words[4*n+k];
                weights[k*WEIGHT+:WEIGHT] = weight_words[4*(n/FAHM_COMBINER_SAMPLE_COUNT)+k];
            end
            tick;
            {combined_words[2*n+1], combined_words[2*n]} = combined;
        end
        $writememh({`OUTPUT, "/combiner.combined.hex"}, combined_words);
        $finish;
    end
endmodule
