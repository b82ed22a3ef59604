// A SoapySDR driver that plays a cf32 recording in real time, and injects one fault.
//
//   file    the recording, looped; a second input gets it 6 dB down
//   fault   see readStream and the setters
//   at      seconds of stream before the fault
//   stamps  1 to give hardware times, from an arbitrary epoch
//   plug    a file that must exist, or the radio is unplugged

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <chrono>
#include <complex>
#include <filesystem>
#include <fstream>
#include <thread>

using Clock = std::chrono::steady_clock;
using Sample = std::complex<float>;

class Playback : public SoapySDR::Device {
public:
    explicit Playback(SoapySDR::Kwargs args) : fault(args["fault"]), plug(args["plug"]), stamps(args["stamps"] == "1") {
        if (!plugged()) throw std::runtime_error("no such USB device");
        if (args.count("at")) at = std::stod(args["at"]);
        samples.resize(std::filesystem::file_size(args["file"]) / sizeof(Sample));
        std::ifstream(args["file"], std::ios::binary).read((char *)samples.data(), samples.size() * sizeof(Sample));
    }

    size_t getNumChannels(int) const override { return 2; }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t input, bool on) override { agc[input] = on || fault == "stuck_agc"; }
    bool getGainMode(int, size_t input) const override { return agc[input]; }
    void setGain(int, size_t, double value) override { gainDb = value; }
    double getGain(int, size_t) const override { return gainDb; }
    void setFrequency(int, size_t, double value, const SoapySDR::Kwargs &) override { centre = value; }
    double getFrequency(int, size_t) const override { return centre + (fault == "other_rate" ? 250 : 0); }
    void setSampleRate(int, size_t, double value) override { rate = fault == "other_rate" ? 48000 : value; }
    double getSampleRate(int, size_t) const override { return rate; }
    size_t getStreamMTU(SoapySDR::Stream *) const override { return MTU; }

    SoapySDR::Stream *setupStream(int, const std::string &format, const std::vector<size_t> &channels,
                                  const SoapySDR::Kwargs &) override {
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("only CF32");
        inputs = channels.size();
        return (SoapySDR::Stream *)this;
    }

    int activateStream(SoapySDR::Stream *, int, long long, size_t) override {
        started = Clock::now();
        return 0;
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t wanted, int &flags, long long &timeNs,
                   long timeoutUs) override {
        flags = 0;
        const bool due = position >= at * rate, now = due && !injected;
        injected = due;
        size_t count = std::min(wanted, fault == "short_reads" ? 1 + position * 7919 % 97 : MTU);
        if (!plugged()) return SOAPY_SDR_STREAM_ERROR;
        if (due && fault == "hang") std::this_thread::sleep_for(std::chrono::hours(1));
        if ((now && fault == "timeout") || (due && fault == "timeouts")) {
            std::this_thread::sleep_for(std::chrono::microseconds(timeoutUs));
            return SOAPY_SDR_TIMEOUT;
        }
        if (now && (fault == "overflow" || fault == "silent_loss")) position += size_t(0.53 * rate);
        if (now && fault == "overflow") return SOAPY_SDR_OVERFLOW;
        if (now && fault == "stale") {  // rubbish with the error, and a quiet old buffer after it
            std::fill_n((Sample *)buffers[0], wanted, Sample(0.9f, 0.9f));
            staleNext = true;
            return SOAPY_SDR_CORRUPTION;
        }
        std::this_thread::sleep_until(started + std::chrono::duration<double>((position + count) / rate));

        float gain = std::pow(10.0, gainDb / 20) * (due && fault == "clipping" ? 60 : staleNext ? 0.01 : 1);
        for (size_t input = 0; input < inputs; input++, gain /= 2)
            for (size_t n = 0; n < count; n++) {
                const Sample x = samples[(position + n) % samples.size()] * (agc[input] ? 5 : gain);
                ((Sample *)buffers[input])[n] = {std::clamp(x.real(), -1.f, 1.f), std::clamp(x.imag(), -1.f, 1.f)};
            }
        if (stamps) {
            flags = SOAPY_SDR_HAS_TIME;
            timeNs = 777000000000LL + std::llround(position * 1e9 / rate);
        }
        position += count;
        staleNext = false;
        return count;
    }

private:
    bool plugged() const { return plug.empty() || std::filesystem::exists(plug); }

    static constexpr size_t MTU = 1024;
    std::string fault, plug;
    bool stamps, injected = false, staleNext = false, agc[2] = {true, true};
    double at = 1e9, rate = 0, centre = 0, gainDb = 0;
    size_t inputs = 1, position = 0;
    std::vector<Sample> samples;
    Clock::time_point started;
};

static SoapySDR::KwargsList find(const SoapySDR::Kwargs &args) {
    return args.count("file") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}
static SoapySDR::Device *make(const SoapySDR::Kwargs &args) { return new Playback(args); }
static SoapySDR::Registry registry("playback", &find, &make, SOAPY_SDR_ABI_VERSION);
