/* The registers used on the STM32F4, named PERIPHERAL_REGISTER_FIELD as in ST's headers. */
#pragma once

#include "cortex_m.h"

#define RCC_CR REG(0x40023800)
#define RCC_CR_PLLON (1u << 24)
#define RCC_CR_PLLRDY (1u << 25)
#define RCC_PLLCFGR REG(0x40023804)
#define RCC_CFGR REG(0x40023808)
#define RCC_AHB1ENR REG(0x40023830)
#define RCC_AHB1ENR_GPIOAEN (1u << 0)
#define RCC_APB1ENR REG(0x40023840)
#define RCC_APB1ENR_USART2EN (1u << 17)

#define FLASH_ACR REG(0x40023C00)
#define FLASH_ACR_PRFTEN (1u << 8)
#define FLASH_ACR_ICEN (1u << 9)
#define FLASH_ACR_DCEN (1u << 10)

#define GPIOA_MODER REG(0x40020000)
#define GPIOA_IDR REG(0x40020010)
#define GPIOA_BSRR REG(0x40020018)
#define GPIOA_AFRL REG(0x40020020)

#define USART2_IRQ 38
#define USART2_SR REG(0x40004400)
#define USART2_SR_ORE (1u << 3)
#define USART2_SR_RXNE (1u << 5)
#define USART2_SR_TXE (1u << 7)
#define USART2_DR REG(0x40004404)
#define USART2_BRR REG(0x40004408)
#define USART2_CR1 REG(0x4000440C)
#define USART2_CR1_RE (1u << 2)
#define USART2_CR1_TE (1u << 3)
#define USART2_CR1_RXNEIE (1u << 5)
#define USART2_CR1_UE (1u << 13)

#ifdef ES_ADS1299
#define RCC_AHB1ENR_GPIOBEN (1u << 1)
#define RCC_APB2ENR REG(0x40023844)
#define RCC_APB2ENR_SPI1EN (1u << 12)
#define GPIOA_OSPEEDR REG(0x40020008)
#define GPIOA_PUPDR REG(0x4002000C)
#define GPIOB_MODER REG(0x40020400)
#define GPIOB_BSRR REG(0x40020418)

#define SPI1_CR1 REG(0x40013000)
#define SPI1_CR1_CPHA (1u << 0)
#define SPI1_CR1_MSTR (1u << 2)
#define SPI1_CR1_BR (1u << 3)
#define SPI1_CR1_SPE (1u << 6)
#define SPI1_CR1_SSI (1u << 8)
#define SPI1_CR1_SSM (1u << 9)
#define SPI1_SR REG(0x40013008)
#define SPI1_SR_RXNE (1u << 0)
#define SPI1_DR REG(0x4001300C)

#define EXTI9_5_IRQ 23
#define EXTI_IMR REG(0x40013C00)
#define EXTI_FTSR REG(0x40013C0C)
#define EXTI_PR REG(0x40013C14)
#endif
