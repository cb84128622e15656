import {
  Body,
  Controller,
  Delete,
  HttpCode,
  Inject,
  NotFoundException,
  Param,
  ParseIntPipe,
  Post,
  UploadedFile,
  UseInterceptors,
} from "@nestjs/common";
import { FileInterceptor } from "@nestjs/platform-express";
import { fromUpload } from "prisma-attached";
import { PRISMA, type Prisma } from "./db";
import { User } from "./user";

@Controller("users")
export class UsersController {
  constructor(@Inject(PRISMA) private readonly prisma: Prisma) {}

  @Post()
  @UseInterceptors(FileInterceptor("avatar", { limits: { fileSize: 20_000_000 } }))
  async create(@Body("name") name: string, @UploadedFile() file?: Express.Multer.File) {
    const user = await this.prisma.user.create({ data: { name, avatar: fromUpload(file) } });
    return this.prisma.$storage.serialize(user);
  }

  @Delete(":id/avatar")
  @HttpCode(204)
  async removeAvatar(@Param("id", ParseIntPipe) id: number) {
    const row = await this.prisma.user.findUnique({ where: { id } });
    if (!row) throw new NotFoundException();
    // A row has the handle, and so has an instance of the class that carries its id.
    const user: User = Object.assign(new User(), row);
    await user.avatar.purge();
  }
}
