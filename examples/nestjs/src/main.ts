import { type ArgumentsHost, Catch, type ExceptionFilter, Module, type OnApplicationShutdown } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import type { Response } from "express";
import { ValidationError } from "prisma-attached";
import { PRISMA, prisma } from "./db";
import { UsersController } from "./users.controller";

@Catch(ValidationError)
class ValidationFilter implements ExceptionFilter {
  catch({ issues }: ValidationError, host: ArgumentsHost) {
    host.switchToHttp().getResponse<Response>().status(422).json({ issues });
  }
}

@Module({ controllers: [UsersController], providers: [{ provide: PRISMA, useValue: prisma }] })
class AppModule implements OnApplicationShutdown {
  onApplicationShutdown() {
    return prisma.$disconnect();
  }
}

async function bootstrap() {
  const app = await NestFactory.create(AppModule);
  app.use(prisma.$storage.middleware);
  app.useGlobalFilters(new ValidationFilter());
  app.enableShutdownHooks();
  await app.listen(process.env.PORT ?? 3000, "localhost");
}

void bootstrap();
