// Runs a batch of frames through a decoder. Standard input has each beat's data and one byte of
// tuser; standard output gets each frame's beats and four bytes of status. All is little-endian.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include "Vtop.h"

static Vtop* top;

static void edge() {
#ifdef HAS_clk
    top->clk = 1;
    top->eval();
    top->clk = 0;
#endif
}

int main(int, char** argv) {
    size_t size[7];
    for (int i = 0; i < 7; i++) size[i] = strtoull(argv[i + 1], nullptr, 10);
    const size_t frames = size[0], in_beats = size[1], in_bytes = size[2];
    const size_t out_beats = size[3], out_bytes = size[4], total = frames * in_beats;
    std::vector<unsigned char> in(total * (in_bytes + 1)), out;
    if (fread(in.data(), 1, in.size(), stdin) != in.size()) return 1;
    const auto append = [&](const void* from, size_t count) {
        const auto bytes = static_cast<const unsigned char*>(from);
        out.insert(out.end(), bytes, bytes + count);
    };
    top = new Vtop;
#ifdef HAS_clk
    top->rst = 1;
    top->eval();
    edge();
    top->rst = 0;
#endif
#ifdef HAS_s_axis_tvalid
    size_t taken = 0, sent = 0, idle = 0;
    top->m_axis_tready = 1;
    while (sent < frames * out_beats) {
        if ((top->s_axis_tvalid = taken < total)) {
            const unsigned char* beat = &in[taken * (in_bytes + 1)];
            memcpy(&top->INPUT, beat, in_bytes);
            top->s_axis_tlast = (taken + 1) % in_beats == 0;
#ifdef HAS_s_axis_tkeep
            top->s_axis_tkeep = size[5 + top->s_axis_tlast];
#endif
#ifdef HAS_s_axis_tuser
            top->s_axis_tuser = beat[in_bytes];
#endif
        }
        top->eval();
        if (top->s_axis_tvalid && top->s_axis_tready) taken++, idle = 0;
        if (top->m_axis_tvalid) {
            const uint32_t status = top->m_axis_tuser;
            append(&top->m_axis_tdata, out_bytes);
            if (top->m_axis_tlast != (++sent % out_beats == 0)) return fputs("a frame came out with the wrong length", stderr), 1;
            if (top->m_axis_tlast) append(&status, 4);
            idle = 0;
        }
        if (++idle > 2ull * LATENCY + 10000) return fputs("it hung", stderr), 1;
        edge();
    }
#else
    for (size_t clock = 0; clock < total + LATENCY; clock++) {
        if (clock < total) memcpy(&top->INPUT, &in[clock * (in_bytes + 1)], in_bytes);
#ifdef HAS_clk
        top->ce = 1;
#endif
        top->eval();
        uint32_t status = 0;
#ifdef HAS_uncorrectable
        status = top->uncorrectable + 2 * top->corrected;
#endif
        if (clock >= LATENCY) append(&top->data, out_bytes), append(&status, 4);
        edge();
    }
#endif
    return fwrite(out.data(), 1, out.size(), stdout) != out.size();
}
