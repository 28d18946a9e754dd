// C's output of wide characters, as model code sees it.
#include <array>
#include <cstdarg>
#include <cwchar>
#include <string>

#include "output/effect_log.h"
#include "output/hooks.h"

namespace rubato {
namespace {

// vswprintf can't tell a text that doesn't fit from one that can't be made, so this many characters are the most.
constexpr std::size_t longest_wide_text = 1 << 24;

int (*real_vfwprintf)(std::FILE*, const wchar_t*, va_list);
int (*real_fputws)(const wchar_t*, std::FILE*);
std::wint_t (*real_fputwc)(wchar_t, std::FILE*);

void hold_wide(std::FILE* file, std::wstring_view text) {
  EffectLog::holder()->hold(Effects::Kind::write_wide, file,
                            {reinterpret_cast<const char*>(text.data()), text.size() * sizeof(wchar_t)});
}

int print_wide(std::FILE* file, const wchar_t* format, va_list arguments) {
  if (!EffectLog::holder()) return real_vfwprintf(file, format, arguments);
  for (std::wstring text(256, 0); text.size() <= longest_wide_text; text.resize(4 * text.size())) {
    va_list again;
    va_copy(again, arguments);
    // The library counts the uses of its converters.
    const int length =
        (ZoneScope(Zone::sheltered), FenceGap(), std::vswprintf(text.data(), text.size(), format, again));
    va_end(again);
    if (length >= 0) return hold_wide(file, {text.data(), static_cast<std::size_t>(length)}), length;
  }
  return -1;
}

int hooked_wprintf(const wchar_t* format, ...) { RUBATO_WITH_ARGUMENTS(print_wide(stdout, format, arguments)); }
int hooked_fwprintf(std::FILE* file, const wchar_t* format, ...) {
  RUBATO_WITH_ARGUMENTS(print_wide(file, format, arguments));
}
int hooked_vwprintf(const wchar_t* format, va_list arguments) { return print_wide(stdout, format, arguments); }
int hooked_wprintf_chk(int /*level*/, const wchar_t* format, ...) {
  RUBATO_WITH_ARGUMENTS(print_wide(stdout, format, arguments));
}
int hooked_fwprintf_chk(std::FILE* file, int /*level*/, const wchar_t* format, ...) {
  RUBATO_WITH_ARGUMENTS(print_wide(file, format, arguments));
}
int hooked_vwprintf_chk(int /*level*/, const wchar_t* format, va_list arguments) {
  return print_wide(stdout, format, arguments);
}
int hooked_vfwprintf_chk(std::FILE* file, int /*level*/, const wchar_t* format, va_list arguments) {
  return print_wide(file, format, arguments);
}

int hooked_fputws(const wchar_t* text, std::FILE* file) {
  return EffectLog::holder() ? hold_wide(file, text), 1 : real_fputws(text, file);
}
std::wint_t hooked_fputwc(wchar_t letter, std::FILE* file) {
  if (!EffectLog::holder()) return real_fputwc(letter, file);
  hold_wide(file, {&letter, 1});
  return static_cast<std::wint_t>(letter);
}
std::wint_t hooked_putwchar(wchar_t letter) { return hooked_fputwc(letter, stdout); }

}  // namespace

std::span<const Hook> wide_hooks() {
  static const std::array hooks{Hook::of("vfwprintf", print_wide, real_vfwprintf),
                                Hook::of("fputws", hooked_fputws, real_fputws),
                                Hook::of("fputwc", hooked_fputwc, real_fputwc),
                                Hook::of("wprintf", hooked_wprintf),
                                Hook::of("fwprintf", hooked_fwprintf),
                                Hook::of("vwprintf", hooked_vwprintf),
                                Hook::of("__wprintf_chk", hooked_wprintf_chk),
                                Hook::of("__fwprintf_chk", hooked_fwprintf_chk),
                                Hook::of("__vwprintf_chk", hooked_vwprintf_chk),
                                Hook::of("__vfwprintf_chk", hooked_vfwprintf_chk),
                                Hook::of("fputws_unlocked", hooked_fputws),
                                Hook::of("fputwc_unlocked", hooked_fputwc),
                                Hook::of("putwc", hooked_fputwc),
                                Hook::of("putwc_unlocked", hooked_fputwc),
                                Hook::of("putwchar", hooked_putwchar),
                                Hook::of("putwchar_unlocked", hooked_putwchar)};
  return hooks;
}

}  // namespace rubato
