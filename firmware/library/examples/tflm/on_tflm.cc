// Runs model_data.cc on your own TFLite Micro, behind the library's signal chain and decision.
// Add this file and model_data.cc to your TFLM project, and call init_on_tflm() where you would
// call edgespell_init(). Define EDGESPELL_NO_ENGINE to leave the built-in engine out.
#include "edgespell.h"
#include "model_data.h"
#include "tensorflow/lite/micro/micro_interpreter.h"
#include "tensorflow/lite/micro/micro_mutable_op_resolver.h"

static const int8_t *invoke(void *context) {
    auto *interpreter = static_cast<tflite::MicroInterpreter *>(context);
    return interpreter->Invoke() == kTfLiteOk ? interpreter->output(0)->data.int8 : nullptr;
}

extern "C" edgespell_error init_on_tflm(edgespell_speller *speller, const edgespell_config *given) {
    alignas(16) static uint8_t arena[MODEL_ARENA_BYTES];
    static tflite::MicroMutableOpResolver<MODEL_OPERATOR_COUNT> resolver;
    static const bool has_operators = MODEL_ADD_OPERATORS(resolver);
    static tflite::MicroInterpreter interpreter(tflite::GetModel(g_model_data), resolver, arena,
                                                sizeof arena);
    static const bool is_loaded = has_operators && interpreter.AllocateTensors() == kTfLiteOk;
    if (!is_loaded) return EDGESPELL_ERROR_ENGINE;

    edgespell_config config = *given;
    config.input = interpreter.input(0)->data.int8;
    config.invoke = invoke;
    config.context = &interpreter;
    return edgespell_init(speller, &config);
}
